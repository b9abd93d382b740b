noinst_LTLIBRARIES += lib/libwire.la
lib_libwire_la_SOURCES = \
	lib/wire/block_sums.c lib/wire/block_sums.h \
	lib/wire/cache_policy.c lib/wire/cache_policy.h \
	lib/wire/claim.c lib/wire/claim.h \
	lib/wire/fdt.c lib/wire/fdt.h \
	lib/wire/fdt_numbers.c lib/wire/fdt_numbers.h \
	lib/wire/gzip.c lib/wire/gzip.h \
	lib/wire/head.c lib/wire/head.h \
	lib/wire/http_fields.c lib/wire/http_fields.h \
	lib/wire/layout.c lib/wire/layout.h \
	lib/wire/media_types.c lib/wire/media_types.h \
	lib/wire/merkle.c lib/wire/merkle.h \
	lib/wire/metadata.c lib/wire/metadata.h \
	lib/wire/name.c lib/wire/name.h \
	lib/wire/packet.c lib/wire/packet.h \
	lib/wire/parity.c lib/wire/parity.h \
	lib/wire/pass.c lib/wire/pass.h \
	lib/wire/piece_list.c lib/wire/piece_list.h \
	lib/wire/reed_solomon.c lib/wire/reed_solomon.h \
	lib/wire/repair_list.c lib/wire/repair_list.h \
	lib/wire/signature.c lib/wire/signature.h \
	lib/wire/stream_list.c lib/wire/stream_list.h \
	lib/wire/symbol_set.c lib/wire/symbol_set.h \
	lib/wire/site_list.c lib/wire/site_list.h \
	lib/wire/uplink.c lib/wire/uplink.h \
	lib/wire/url.c lib/wire/url.h \
	lib/wire/zstd_frame.c lib/wire/zstd_frame.h
lib_libwire_la_LIBADD = $(EXPAT_LIBS) $(CRYPTO_LIBS) $(ISAL_LIBS) $(ZLIB_LIBS) $(ZSTD_LIBS) \
	$(XXHASH_LIBS)
