if HAVE_SOLVER
bin_PROGRAMS += tools/pagecast-plan
tools_pagecast_plan_SOURCES = \
	tools/choice.c tools/choice.h \
	tools/cli.c tools/cli.h \
	tools/option_repeat.c tools/option_repeat.h tools/trace_option.c tools/trace_option.h \
	tools/plan/chart.c tools/plan/chart.h \
	tools/plan/main.c \
	tools/plan/options.c tools/plan/options.h \
	tools/plan/report.c tools/plan/report.h
tools_pagecast_plan_LDADD = $(plan_libraries) $(JANSSON_LIBS)
endif
