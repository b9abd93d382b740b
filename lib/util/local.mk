noinst_LTLIBRARIES += lib/libutil.la
lib_libutil_la_SOURCES = \
	lib/util/avx.h lib/util/bitset.h \
	lib/util/byte_order.h \
	lib/util/entropy.c lib/util/entropy.h \
	lib/util/error.c lib/util/error.h \
	lib/util/exit_code.h \
	lib/util/hash_table.c lib/util/hash_table.h \
	lib/util/heap.c lib/util/heap.h \
	lib/util/histogram.c lib/util/histogram.h \
	lib/util/prng.h \
	lib/util/span.h \
	lib/util/text.c lib/util/text.h \
	lib/util/units.c lib/util/units.h
lib_libutil_la_LIBADD = -lm
