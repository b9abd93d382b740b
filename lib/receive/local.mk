noinst_LTLIBRARIES += lib/libreceive.la
lib_libreceive_la_SOURCES = \
	lib/receive/assembly.c lib/receive/assembly.h \
	lib/receive/loss.c lib/receive/loss.h \
	lib/receive/retry.c lib/receive/retry.h \
	lib/receive/stash.c lib/receive/stash.h
lib_libreceive_la_LIBADD = -lm
