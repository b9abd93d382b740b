bench_programs = tests/bench/bare tests/bench/flood tests/bench/pick
EXTRA_PROGRAMS += $(bench_programs)
CLEANFILES += $(bench_programs)
EXTRA_DIST += tests/bench/bench.py tests/bench/stage.py
tests_bench_bare_LDADD = lib/libos.la
tests_bench_flood_LDADD = lib/libos.la
tests_bench_pick_LDADD = lib/libsim.la lib/libschedule.la lib/libos.la

bench-programs: all $(bench_programs)
