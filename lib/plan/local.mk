if HAVE_SOLVER
noinst_LTLIBRARIES += lib/libplan.la
lib_libplan_la_SOURCES = \
	lib/plan/check.c lib/plan/check.h \
	lib/plan/deadline.c lib/plan/deadline.h \
	lib/plan/flow_lp.c lib/plan/flow_lp.h \
	lib/plan/instance.c lib/plan/instance.h \
	lib/plan/lagrangian.c lib/plan/lagrangian.h \
	lib/plan/online.c lib/plan/online.h \
	lib/plan/optimal.c \
	lib/plan/planner.c lib/plan/planner.h \
	lib/plan/problem.h \
	lib/plan/relaxation.c lib/plan/relaxation.h \
	lib/plan/solution.c lib/plan/solution.h \
	lib/plan/speedup.c \
	lib/plan/subgradient.c \
	lib/plan/sweep.c lib/plan/methods.h
lib_libplan_la_LIBADD = $(SOLVER_LIBS)
AM_CPPFLAGS += $(SOLVER_CFLAGS)
endif
