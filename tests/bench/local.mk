bench_programs = tests/bench/bare tests/bench/flood tests/bench/pick
EXTRA_PROGRAMS += $(bench_programs)
CLEANFILES += $(bench_programs)
EXTRA_DIST += tests/bench/bench.py tests/bench/plan_real_size.py tests/bench/stage.py
EXTRA_DIST += tests/bench/web.py tests/bench/long_link.py
EXTRA_DIST += tests/bench/updates.py
EXTRA_DIST += tests/bench/web_cache.py tests/bench/web_work.py tests/bench/web_plot.py
EXTRA_DIST += tests/bench/sites.py tests/bench/browser.py tests/bench/apt_client.py
EXTRA_DIST += tests/bench/hls_player.py
tests_bench_bare_LDADD = $(base_libraries)
tests_bench_flood_LDADD = $(base_libraries)
tests_bench_pick_LDADD = $(sim_libraries) $(base_libraries)

EXTRA_PROGRAMS += tests/bench/cycles tests/bench/zones
tests_bench_cycles_LDADD = $(sim_libraries) $(base_libraries)
tests_bench_zones_LDADD = $(sim_libraries) $(base_libraries)

bench-programs: all $(bench_programs)

if HAVE_SOLVER
EXTRA_PROGRAMS += tests/bench/plan_tables
tests_bench_plan_tables_SOURCES = \
	tests/bench/plan_tables.c tests/bench/plan_workload.c tests/bench/plan_workload.h
tests_bench_plan_tables_LDADD = lib/libplan.la $(sim_libraries) $(base_libraries)

# The figures of docs/evaluation.md.
INSTANCES = 150
plan-tables: tests/bench/plan_tables$(EXEEXT)
	@tests/bench/plan_tables $(INSTANCES)
plan-real-size: tools/pagecast-plan$(EXEEXT)
	@python3 $(srcdir)/tests/bench/plan_real_size.py tools/pagecast-plan
endif
