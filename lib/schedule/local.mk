noinst_LTLIBRARIES += lib/libschedule.la
lib_libschedule_la_SOURCES = \
	lib/schedule/assign.c \
	lib/schedule/balance.c lib/schedule/balance.h \
	lib/schedule/carousel_class.c lib/schedule/carousel_class.h \
	lib/schedule/line.h \
	lib/schedule/matching.c lib/schedule/matching.h \
	lib/schedule/policy.c lib/schedule/policy.h \
	lib/schedule/prefetch_class.c lib/schedule/prefetch_class.h \
	lib/schedule/queue.c lib/schedule/queue.h \
	lib/schedule/rank.c lib/schedule/rank.h \
	lib/schedule/rate_estimator.c lib/schedule/rate_estimator.h \
	lib/schedule/scheduler.c lib/schedule/scheduler.h \
	lib/schedule/scheduler_internal.h \
	lib/schedule/snapshot.c lib/schedule/snapshot.h \
	lib/schedule/stream_class.c lib/schedule/stream_class.h \
	lib/schedule/tournament.c lib/schedule/tournament.h \
	lib/schedule/transmit.c \
	lib/schedule/turn.c lib/schedule/turn.h \
	lib/schedule/waiters.c lib/schedule/waiters.h \
	lib/schedule/whittle.c lib/schedule/whittle.h \
	lib/schedule/whittle_table.c lib/schedule/whittle_table.h \
	lib/schedule/zones.c lib/schedule/zones.h \
	lib/schedule/zones_assign.c \
	lib/schedule/zones_classes.c \
	lib/schedule/zones_internal.h \
	lib/schedule/zones_transmit.c
