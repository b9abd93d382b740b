noinst_LTLIBRARIES += lib/libtrace.la
lib_libtrace_la_SOURCES = \
	lib/trace/access_log.c lib/trace/access_log.h \
	lib/trace/access_log_common.c \
	lib/trace/access_log_json.c \
	lib/trace/access_log_squid.c \
	lib/trace/access_log_w3c.c \
	lib/trace/arrival.h \
	lib/trace/builder.c lib/trace/builder.h \
	lib/trace/columns.c lib/trace/columns.h \
	lib/trace/csv.c lib/trace/csv.h \
	lib/trace/entry.h \
	lib/trace/field.h \
	lib/trace/field_number.c \
	lib/trace/field_time.c \
	lib/trace/file.c lib/trace/file.h \
	lib/trace/generator.c lib/trace/generator.h \
	lib/trace/reader.c lib/trace/reader.h \
	lib/trace/record.c lib/trace/record.h \
	lib/trace/schedule_file.c lib/trace/schedule_file.h \
	lib/trace/summary.c \
	lib/trace/trace.c lib/trace/trace.h \
	lib/trace/trace_csv.c \
	lib/trace/warnings.c
lib_libtrace_la_LIBADD = $(ZLIB_LIBS) $(XXHASH_LIBS) $(JANSSON_LIBS)
