noinst_LTLIBRARIES += lib/libconfigure.la
lib_libconfigure_la_SOURCES = \
	lib/config/check.c lib/config/check.h \
	lib/config/config.h \
	lib/config/derive.c \
	lib/config/document.c lib/config/document.h \
	lib/config/load.c \
	lib/config/reload.c \
	lib/config/settings.c lib/config/settings.h \
	lib/config/suggest.c lib/config/suggest.h \
	lib/config/value.c lib/config/value.h
lib_libconfigure_la_LIBADD = $(LIBCONFIG_LIBS)
