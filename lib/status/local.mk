noinst_LTLIBRARIES += lib/libstatus.la
lib_libstatus_la_SOURCES = \
	lib/status/metric.c lib/status/metric.h \
	lib/status/request_log.c lib/status/request_log.h \
	lib/status/status_page.c lib/status/status_page.h
lib_libstatus_la_LIBADD = $(JANSSON_LIBS)

EXTRA_DIST += lib/status/status_page.html
lib/status/status_page.lo: $(srcdir)/lib/status/status_page.html
