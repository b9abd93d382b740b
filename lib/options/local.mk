noinst_LTLIBRARIES += lib/liboptions.la
lib_liboptions_la_SOURCES = \
	lib/options/options.h \
	lib/options/parse.c \
	lib/options/value.c
