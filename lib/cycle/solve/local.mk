noinst_LTLIBRARIES += lib/libsolve.la
lib_libsolve_la_SOURCES = \
	lib/cycle/solve/cycle.c lib/cycle/solve/cycle.h \
	lib/cycle/solve/exact.c \
	lib/cycle/solve/gap_cost.c lib/cycle/solve/gap_cost.h \
	lib/cycle/solve/index.c \
	lib/cycle/solve/local.c \
	lib/cycle/solve/markov_arrivals.c lib/cycle/solve/markov_arrivals.h \
	lib/cycle/solve/mean_cycle.c lib/cycle/solve/mean_cycle.h
