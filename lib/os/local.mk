noinst_LTLIBRARIES += lib/libos.la
lib_libos_la_SOURCES = \
	lib/os/address.c lib/os/address.h \
	lib/os/cache_dir.c lib/os/cache_dir.h \
	lib/os/clock.c lib/os/clock.h \
	lib/os/disk_cache.c lib/os/disk_cache.h \
	lib/os/file.c lib/os/file.h \
	lib/os/http_exchange.c lib/os/http_exchange.h \
	lib/os/http_range.c lib/os/http_range.h \
	lib/os/http_request.c lib/os/http_request.h \
	lib/os/http_server.c lib/os/http_server.h \
	lib/os/keyfile.c lib/os/keyfile.h \
	lib/os/log.c lib/os/log.h \
	lib/os/loop.c lib/os/loop.h \
	lib/os/path.c lib/os/path.h \
	lib/os/signals.c lib/os/signals.h \
	lib/os/socket.c lib/os/socket.h \
	lib/os/system_loop.c lib/os/system_loop.h \
	lib/os/thread_pool.c lib/os/thread_pool.h \
	lib/os/unix_socket.c lib/os/unix_socket.h
lib_libos_la_LIBADD = $(EVENT_LIBS) $(CRYPTO_LIBS) $(HTTP_PARSER_LIBS)
