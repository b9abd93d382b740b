noinst_LTLIBRARIES += lib/libtrace.la
lib_libtrace_la_SOURCES = \
	lib/trace/access_log.c \
	lib/trace/common_log.c \
	lib/trace/builder.c lib/trace/builder.h \
	lib/trace/columns.c lib/trace/columns.h \
	lib/trace/csv.c lib/trace/csv.h \
	lib/trace/entry.h \
	lib/trace/field.h \
	lib/trace/field.c \
	lib/trace/file.c lib/trace/file.h \
	lib/trace/generator.c lib/trace/generator.h \
	lib/trace/reader.c lib/trace/reader.h \
	lib/trace/record.c \
	lib/trace/schedule_file.c lib/trace/schedule_file.h \
	lib/trace/report.c \
	lib/trace/trace.c lib/trace/trace.h \
	lib/trace/trace_csv.c \
	lib/trace/traffic.c lib/trace/traffic.h
lib_libtrace_la_LIBADD = $(ZLIB_LIBS) $(XXHASH_LIBS) $(JANSSON_LIBS)
