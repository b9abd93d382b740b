if HAVE_SOLVER
bin_PROGRAMS += tools/pagecast-plan
tools_pagecast_plan_SOURCES = \
	tools/common/option_enum.c tools/common/option_enum.h \
	tools/common/cli.c tools/common/cli.h \
	tools/common/option_repeat.c tools/common/option_repeat.h tools/common/trace_option.c tools/common/trace_option.h \
	tools/plan/chart.c tools/plan/chart.h \
	tools/plan/main.c \
	tools/plan/options.c tools/plan/options.h \
	tools/plan/report.c tools/plan/report.h
tools_pagecast_plan_LDADD = $(plan_libraries) $(JANSSON_LIBS)
endif
