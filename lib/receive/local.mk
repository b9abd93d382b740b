noinst_LTLIBRARIES += lib/libreceive.la
lib_libreceive_la_SOURCES = \
	lib/receive/block_finder.c lib/receive/block_finder.h \
	lib/receive/assembly.c lib/receive/assembly.h \
	lib/receive/assembly_check.c lib/receive/assembly_internal.h \
	lib/receive/rivals.c lib/receive/rivals.h \
	lib/receive/early_packets.c lib/receive/early_packets.h \
	lib/receive/loss.c lib/receive/loss.h \
	lib/receive/reassembly.c lib/receive/reassembly.h \
	lib/receive/reassembly_needs.c lib/receive/reassembly_internal.h \
	lib/receive/retry.c lib/receive/retry.h
