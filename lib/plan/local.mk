EXTRA_DIST += man/pagecast-plan.1 tests/bench/plan_real_size.py tests/unit/data/offline

if HAVE_SOLVER
noinst_LTLIBRARIES += lib/libplan.la
lib_libplan_la_SOURCES = \
	lib/plan/subgradient.c lib/plan/subgradient.h \
	lib/plan/check.c lib/plan/check.h \
	lib/plan/consolidation.c lib/plan/consolidation.h \
	lib/plan/deadline.c lib/plan/deadline.h \
	lib/plan/solution.c lib/plan/solution.h \
	lib/plan/instance.c lib/plan/instance.h \
	lib/plan/lookahead.c lib/plan/lookahead.h \
	lib/plan/lagrangian.c lib/plan/lagrangian.h \
	lib/plan/flow_lp.c lib/plan/flow_lp.h \
	lib/plan/online.c lib/plan/online.h \
	lib/plan/optimal.c lib/plan/optimal.h \
	lib/plan/planner.c lib/plan/planner.h \
	lib/plan/problem.h \
	lib/plan/progress.h \
	lib/plan/relaxation.c lib/plan/relaxation.h \
	lib/plan/rounding.c lib/plan/rounding.h \
	lib/plan/speedup.c lib/plan/speedup.h \
	lib/plan/sweep.c lib/plan/sweep.h
lib_libplan_la_LIBADD = $(SOLVER_LIBS) -lm
AM_CPPFLAGS += $(SOLVER_CFLAGS)

plan_libraries = \
	lib/libplan.la lib/libsim.la lib/libconfigure.la lib/libschedule.la lib/libwire.la lib/libos.la

unit_tests += tests/unit/plan
tests_unit_plan_SOURCES = \
	tests/bench/plan_workload.c tests/bench/plan_workload.h \
	tests/unit/plan_check.c \
	tests/unit/plan_deadline.c \
	tests/unit/plan_properties.c \
	tests/unit/plan_reference.c \
	tests/unit/plan_rig.c tests/unit/plan_rig.h
tests_unit_plan_CPPFLAGS = $(AM_CPPFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/unit/data"'
tests_unit_plan_LDADD = $(plan_libraries) $(CRITERION_LIBS)

EXTRA_PROGRAMS += tests/bench/plan_tables
tests_bench_plan_tables_SOURCES = \
	tests/bench/plan_tables.c tests/bench/plan_workload.c tests/bench/plan_workload.h
tests_bench_plan_tables_LDADD = $(plan_libraries)

# The figures of docs/planning.md.
INSTANCES = 150
plan-tables: tests/bench/plan_tables$(EXEEXT)
	@tests/bench/plan_tables $(INSTANCES)
plan-real-size: tools/pagecast-plan$(EXEEXT)
	@python3 $(srcdir)/tests/bench/plan_real_size.py tools/pagecast-plan
endif
