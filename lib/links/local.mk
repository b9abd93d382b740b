noinst_LTLIBRARIES += lib/liblinks.la
lib_liblinks_la_SOURCES = \
	lib/links/css.c \
	lib/links/dash.c \
	lib/links/dash_text.c lib/links/dash_text.h \
	lib/links/hls.c \
	lib/links/html.c \
	lib/links/links.c lib/links/links.h lib/links/formats.h
lib_liblinks_la_LIBADD = $(LIBXML_LIBS) $(EXPAT_LIBS)
