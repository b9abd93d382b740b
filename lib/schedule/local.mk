noinst_LTLIBRARIES += lib/libschedule.la
lib_libschedule_la_SOURCES = \
	lib/schedule/assign.c \
	lib/schedule/demand.c lib/schedule/demand.h \
	lib/schedule/index.c lib/schedule/index.h \
	lib/schedule/index_table.c lib/schedule/index_table.h \
	lib/schedule/line.h \
	lib/schedule/policy.c lib/schedule/policy.h \
	lib/schedule/queue.c lib/schedule/queue.h \
	lib/schedule/rank.c lib/schedule/rank.h \
	lib/schedule/scheduler.c lib/schedule/scheduler.h \
	lib/schedule/spend.c \
	lib/schedule/state.h \
	lib/schedule/tournament.c lib/schedule/tournament.h \
	lib/schedule/waiters.c lib/schedule/waiters.h
lib_libschedule_la_LIBADD = -lm
