noinst_LTLIBRARIES += lib/libclient.la
lib_libclient_la_SOURCES = \
	lib/client/client.c lib/client/client.h \
	lib/client/client_intake.c lib/client/client_internal.h lib/client/client_state.c \
	lib/client/download.c lib/client/download.h \
	lib/client/finalizer.c lib/client/finalizer.h \
	lib/client/leftovers.c lib/client/leftovers.h \
	lib/client/multicast_receiver.c lib/client/multicast_receiver.h \
	lib/client/overview.c lib/client/overview.h \
	lib/client/output_path.c lib/client/output_path.h \
	lib/client/partial_file.c lib/client/partial_file.h \
	lib/client/reader.c lib/client/reader.h lib/client/reader_internal.h \
	lib/client/reader_end.c \
	lib/client/request.c lib/client/request.h lib/client/request_line.c \
	lib/client/room.c lib/client/room.h \
	lib/client/stream_copy.c lib/client/stream_copy.h \
	lib/client/windows.c lib/client/windows.h \
	lib/client/request_timer.c lib/client/request_timer.h \
	lib/client/session.c lib/client/session.h \
	lib/client/spelling.c lib/client/spelling.h \
	lib/client/transfer.c lib/client/transfer.h lib/client/transfer_version.c \
	lib/client/update.c lib/client/update.h \
	lib/client/update_search.c lib/client/update_search.h \
	lib/client/uplink_socket.c lib/client/uplink_socket.h \
	lib/client/url_request.c lib/client/url_request.h \
	lib/client/url_request_internal.h lib/client/url_request_line.c \
	lib/client/version_record.c lib/client/version_record.h
lib_libclient_la_LIBADD = $(XXHASH_LIBS)

lib_LTLIBRARIES = lib/libpagecast.la
include_HEADERS = lib/client/pagecast.h
lib_libpagecast_la_SOURCES = lib/client/pagecast.c
lib_libpagecast_la_LIBADD = $(client_libraries)
lib_libpagecast_la_LDFLAGS = $(AM_LDFLAGS) -version-info 0:0:0 -export-symbols-regex '^pagecast_'
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = lib/client/pagecast.pc
