noinst_LTLIBRARIES += lib/libclient.la
lib_libclient_la_SOURCES = \
	lib/client/asker.c lib/client/asker.h \
	lib/client/client.c lib/client/client.h \
	lib/client/delivery.c lib/client/delivery.h \
	lib/client/download.c lib/client/download.h \
	lib/client/held.c lib/client/held.h \
	lib/client/pursuit.c lib/client/pursuit.h \
	lib/client/session.c lib/client/session.h \
	lib/client/spelling.c lib/client/spelling.h \
	lib/client/target.c lib/client/target.h \
	lib/client/transfer.c lib/client/transfer.h \
	lib/client/tuner.c lib/client/tuner.h
lib_libclient_la_LIBADD = $(XXHASH_LIBS) -lm

lib_LTLIBRARIES = lib/libpagecast.la
include_HEADERS = lib/client/pagecast.h
lib_libpagecast_la_SOURCES = lib/client/pagecast.c
lib_libpagecast_la_LIBADD = lib/libclient.la lib/libreceive.la lib/libwire.la lib/libos.la
lib_libpagecast_la_LDFLAGS = $(AM_LDFLAGS) -version-info 0:0:0 -export-symbols-regex '^pagecast_'
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = lib/client/pagecast.pc
