noinst_LTLIBRARIES += lib/libwire.la
lib_libwire_la_SOURCES = \
	lib/wire/claim.c lib/wire/claim.h \
	lib/wire/fdt.c lib/wire/fdt.h \
	lib/wire/fdt_numbers.c lib/wire/fdt_numbers.h \
	lib/wire/gzip.c lib/wire/gzip.h \
	lib/wire/layout.c lib/wire/layout.h \
	lib/wire/metadata.c lib/wire/metadata.h \
	lib/wire/name.c lib/wire/name.h \
	lib/wire/packet.c lib/wire/packet.h \
	lib/wire/parity.c lib/wire/parity.h \
	lib/wire/pass.c lib/wire/pass.h \
	lib/wire/reed_solomon.c lib/wire/reed_solomon.h \
	lib/wire/repair_list.c lib/wire/repair_list.h \
	lib/wire/signature.c lib/wire/signature.h \
	lib/wire/uplink.c lib/wire/uplink.h
lib_libwire_la_LIBADD = $(EXPAT_LIBS) $(CRYPTO_LIBS) $(ISAL_LIBS) $(ZLIB_LIBS)
