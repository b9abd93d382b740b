noinst_LTLIBRARIES += lib/libschedule.la
lib_libschedule_la_SOURCES = \
	lib/schedule/assign.c \
	lib/schedule/rate_estimator.c lib/schedule/rate_estimator.h \
	lib/schedule/whittle.c lib/schedule/whittle.h \
	lib/schedule/whittle_table.c lib/schedule/whittle_table.h \
	lib/schedule/line.h \
	lib/schedule/policy.c lib/schedule/policy.h \
	lib/schedule/queue.c lib/schedule/queue.h \
	lib/schedule/rank.c lib/schedule/rank.h \
	lib/schedule/scheduler.c lib/schedule/scheduler.h \
	lib/schedule/transmit.c \
	lib/schedule/scheduler_internal.h \
	lib/schedule/tournament.c lib/schedule/tournament.h \
	lib/schedule/snapshot.c lib/schedule/snapshot.h \
	lib/schedule/waiters.c lib/schedule/waiters.h
lib_libschedule_la_LIBADD = -lm

lib_libschedule_la_SOURCES += \
	lib/schedule/balance.c lib/schedule/balance.h \
	lib/util/bitset.h \
	lib/schedule/matching.c lib/schedule/matching.h \
	lib/schedule/zones.c lib/schedule/zones.h \
	lib/schedule/zones_assign.c lib/schedule/zones_transmit.c lib/schedule/zones_internal.h

unit_tests += tests/unit/zones
tests_unit_zones_SOURCES = \
	tests/unit/zones_balance.c \
	tests/unit/zones_random.c \
	tests/unit/zones_rig.c tests/unit/zones_rig.h \
	tests/unit/zones_sharing.c
tests_unit_zones_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_zones_LDADD = lib/libschedule.la $(CRITERION_LIBS)

EXTRA_PROGRAMS += tests/bench/zones
tests_bench_zones_SOURCES = tests/bench/zones.c
tests_bench_zones_LDADD = lib/libschedule.la

unit_tests += tests/unit/schedule
tests_unit_schedule_SOURCES = \
	tests/unit/schedule_channels.c \
	tests/unit/schedule_demand.c \
	tests/unit/schedule_index.c \
	tests/unit/schedule_memory.c \
	tests/unit/schedule_queues.c \
	tests/unit/schedule_random.c \
	tests/unit/schedule_rig.c tests/unit/schedule_rig.h \
	tests/unit/schedule_tournament.c
tests_unit_schedule_CPPFLAGS = $(AM_CPPFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/unit/data"'
tests_unit_schedule_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=malloc,--wrap=reallocarray
tests_unit_schedule_LDADD = lib/libschedule.la $(CRITERION_LIBS)
EXTRA_DIST += tests/unit/data/whittle-index.csv

lib_libschedule_la_SOURCES += \
	lib/cycle/mirror_balancer.c lib/cycle/mirror_balancer.h \
	lib/cycle/solve/markov_arrivals.c lib/cycle/solve/markov_arrivals.h \
	lib/cycle/carousel.c lib/cycle/carousel.h \
	lib/cycle/solve/cycle.c lib/cycle/solve/cycle.h \
	lib/cycle/solve/exact.c lib/cycle/solve/index.c lib/cycle/solve/local.c \
	lib/cycle/solve/gap_cost.c lib/cycle/solve/gap_cost.h \
	lib/util/heap.c lib/util/heap.h \
	lib/cycle/solve/mean_cycle.c lib/cycle/solve/mean_cycle.h \
	lib/cycle/mirror_index.c lib/cycle/mirror_index.h \
	lib/cycle/revalidator.c lib/cycle/revalidator.h \
	lib/cycle/age_queue.c lib/cycle/age_queue.h

EXTRA_PROGRAMS += tests/bench/cycles
tests_bench_cycles_SOURCES = tests/bench/cycles.c
tests_bench_cycles_LDADD = lib/libschedule.la
