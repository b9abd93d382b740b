noinst_LTLIBRARIES += lib/libsim.la
lib_libsim_la_SOURCES = \
	lib/sim/arrival.h \
	lib/sim/bound.c lib/sim/bound.h \
	lib/sim/cell.h lib/sim/cell_number.c lib/sim/cell_time.c \
	lib/sim/csv.c lib/sim/csv.h \
	lib/sim/cycle_trial.h lib/sim/cycle_trial_carousel.c lib/sim/cycle_trial_refresher.c \
	lib/util/prng.h \
	lib/sim/link.c lib/sim/link.h \
	lib/sim/mirror_exact.c lib/sim/mirror_exact.h \
	lib/sim/mirror_network.c lib/sim/mirror_network.h \
	lib/sim/mirror_run.c lib/sim/mirror_run.h \
	lib/sim/packet_run.c lib/sim/packet_run.h \
	lib/sim/plot.c lib/sim/plot.h \
	lib/sim/run.c lib/sim/run.h \
	lib/sim/scale.c lib/sim/scale.h \
	lib/sim/svg.c lib/sim/svg.h \
	lib/sim/timetable.c lib/sim/timetable.h \
	lib/sim/trace.c lib/sim/trace.h \
	lib/sim/trace_builder.c lib/sim/trace_builder.h \
	lib/sim/trace_columns.c lib/sim/trace_columns.h \
	lib/sim/trace_common.c \
	lib/sim/trace_csv.c \
	lib/sim/trace_doubts.c \
	lib/sim/trace_entry.h \
	lib/sim/trace_file.c lib/sim/trace_file.h \
	lib/sim/trace_json.c \
	lib/sim/trace_log.c lib/sim/trace_log.h \
	lib/sim/trace_reader.c lib/sim/trace_reader.h \
	lib/sim/trace_record.c lib/sim/trace_record.h \
	lib/sim/trace_squid.c \
	lib/sim/trace_summary.c \
	lib/sim/trace_w3c.c \
	lib/sim/traffic.c lib/sim/traffic.h \
	lib/util/histogram.c lib/util/histogram.h \
	lib/sim/workload.c lib/sim/workload.h \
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
