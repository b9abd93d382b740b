noinst_LTLIBRARIES += lib/libschedule.la
lib_libschedule_la_SOURCES = lib/schedule/scheduler.h
lib_libschedule_la_LIBADD = -lm
