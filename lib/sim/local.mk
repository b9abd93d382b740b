noinst_LTLIBRARIES += lib/libsim.la
lib_libsim_la_SOURCES = \
	lib/trace/arrival.h \
	lib/sim/bound.c lib/sim/bound.h \
	lib/trace/field.h lib/trace/field_number.c lib/trace/field_time.c \
	lib/trace/csv.c lib/trace/csv.h \
	lib/sim/cycle_trial.h lib/sim/cycle_trial_carousel.c lib/sim/cycle_trial_revalidator.c \
	lib/util/prng.h \
	lib/sim/link.c lib/sim/link.h \
	lib/sim/mirror_exact.c lib/sim/mirror_exact.h \
	lib/sim/mirror_network.c lib/sim/mirror_network.h \
	lib/sim/mirror_run.c lib/sim/mirror_run.h \
	lib/sim/packet_run.c lib/sim/packet_run.h \
	lib/plot/line_chart.c lib/plot/line_chart.h \
	lib/sim/run.c lib/sim/run.h \
	lib/plot/axis.c lib/plot/axis.h \
	lib/plot/svg.c lib/plot/svg.h \
	lib/trace/schedule_file.c lib/trace/schedule_file.h \
	lib/trace/trace.c lib/trace/trace.h \
	lib/trace/builder.c lib/trace/builder.h \
	lib/trace/columns.c lib/trace/columns.h \
	lib/trace/access_log_common.c \
	lib/trace/trace_csv.c \
	lib/trace/warnings.c \
	lib/trace/entry.h \
	lib/trace/file.c lib/trace/file.h \
	lib/trace/access_log_json.c \
	lib/trace/access_log.c lib/trace/access_log.h \
	lib/trace/reader.c lib/trace/reader.h \
	lib/trace/record.c lib/trace/record.h \
	lib/trace/access_log_squid.c \
	lib/trace/summary.c \
	lib/trace/access_log_w3c.c \
	lib/sim/traffic.c lib/sim/traffic.h \
	lib/util/histogram.c lib/util/histogram.h \
	lib/trace/generator.c lib/trace/generator.h \
	lib/sim/zone_run.c lib/sim/zone_run.h
lib_libsim_la_LIBADD = $(ZLIB_LIBS) $(XXHASH_LIBS) $(JANSSON_LIBS) -lm

unit_tests += tests/unit/sim
tests_unit_sim_SOURCES = \
	tests/unit/sim_figures.c \
	tests/unit/sim_run.c \
	tests/unit/sim_timetable.c \
	tests/unit/sim_trace.c \
	tests/unit/sim_workload.c
tests_unit_sim_LDADD = \
	lib/libsim.la lib/libconfigure.la lib/libschedule.la lib/libwire.la lib/libos.la \
	$(CRITERION_LIBS)

unit_tests += tests/unit/cycles
tests_unit_cycles_SOURCES = \
	tests/unit/cycles_allocator.c \
	tests/unit/cycles_carousel.c \
	tests/unit/cycles_memory.c \
	tests/unit/cycles_refresher.c \
	tests/unit/cycles_rota.c \
	tests/unit/cycles_search.c
tests_unit_cycles_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_cycles_LDADD = lib/libsim.la lib/libschedule.la lib/libos.la $(CRITERION_LIBS)
