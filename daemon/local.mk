# All but main(), so that tests can run the daemon too.
noinst_LIBRARIES += daemon/libdaemon.a
daemon_libdaemon_a_SOURCES = \
	daemon/core/context.h \
	daemon/core/identifiers.c daemon/core/identifiers.h \
	daemon/core/identifiers_format.c daemon/core/identifiers_format.h \
	daemon/core/state_dir.c daemon/core/state_dir.h \
	daemon/core/stats.c daemon/core/stats.h \
	daemon/core/zone_table.c daemon/core/zone_table.h \
	daemon/origin/cache_trailer.c daemon/origin/cache_trailer.h \
	daemon/origin/cache_writer.c daemon/origin/cache_writer.h \
	daemon/origin/fetch.c daemon/origin/fetch.h \
	daemon/origin/fetch_dispatch.c daemon/origin/fetch_dispatch.h \
	daemon/origin/fetch_queue.c daemon/origin/fetch_queue.h \
	daemon/origin/fetch_store.c daemon/origin/fetch_store.h \
	daemon/origin/http_client.c daemon/origin/http_client.h \
	daemon/origin/http_response.c daemon/origin/http_response.h \
	daemon/origin/location.c daemon/origin/location.h \
	daemon/origin/mirror_cache.c daemon/origin/mirror_cache.h \
	daemon/origin/mirror_request.c daemon/origin/mirror_request.h \
	daemon/origin/mirrors.c daemon/origin/mirrors.h \
	daemon/origin/origins.c daemon/origin/origins.h \
	daemon/origin/response_check.c daemon/origin/response_check.h \
	daemon/origin/reuse.c daemon/origin/reuse.h \
	daemon/origin/stored_response.c daemon/origin/stored_response.h \
	daemon/origin/upstream.h \
	daemon/content/docroot.c daemon/content/docroot.h \
	daemon/content/file_digest.c daemon/content/file_digest.h \
	daemon/content/fingerprint.c daemon/content/fingerprint.h \
	daemon/content/freshness.c daemon/content/freshness.h \
	daemon/content/hasher.c daemon/content/hasher.h \
	daemon/content/lookup.c daemon/content/lookup.h \
	daemon/content/lookup_commit.c daemon/content/lookup_commit.h \
	daemon/content/md5_jobs.c daemon/content/md5_jobs.h \
	daemon/content/page.c daemon/content/page.h \
	daemon/content/page_pool.c daemon/content/page_pool.h \
	daemon/content/page_table.c daemon/content/page_table.h \
	daemon/content/page_table_internal.h daemon/content/page_table_lookups.c \
	daemon/content/section_table.c daemon/content/section_table.h \
	daemon/content/spool.c daemon/content/spool.h \
	daemon/content/stripe_cache.c daemon/content/stripe_cache.h \
	daemon/content/version_reader.c daemon/content/version_reader.h \
	daemon/content/watch.c daemon/content/watch.h \
	daemon/downlink/downlink.c daemon/downlink/downlink.h \
	daemon/downlink/interface.c daemon/downlink/interface.h \
	daemon/downlink/pacer.c daemon/downlink/pacer.h \
	daemon/downlink/packetizer.c daemon/downlink/packetizer.h \
	daemon/downlink/send_batch.c daemon/downlink/send_batch.h \
	daemon/downlink/send_log.c daemon/downlink/send_log.h \
	daemon/downlink/send_socket.c daemon/downlink/send_socket.h \
	daemon/downlink/slot_clock.c daemon/downlink/slot_clock.h \
	daemon/broadcast/broadcaster.c daemon/broadcast/broadcaster.h \
	daemon/broadcast/carousel.c daemon/broadcast/carousel.h \
	daemon/broadcast/carousel_scan.c daemon/broadcast/carousel_scan.h \
	daemon/broadcast/dedup.c daemon/broadcast/dedup.h \
	daemon/broadcast/enqueue.c daemon/broadcast/enqueue.h \
	daemon/broadcast/head_queue.c daemon/broadcast/head_queue.h \
	daemon/broadcast/interests.c daemon/broadcast/interests.h \
	daemon/broadcast/page_request.h \
	daemon/broadcast/playlist.c daemon/broadcast/playlist.h \
	daemon/broadcast/playout.c daemon/broadcast/playout.h \
	daemon/broadcast/sender.c daemon/broadcast/sender.h \
	daemon/broadcast/streams.c daemon/broadcast/streams.h \
	daemon/prefetch/offers.c daemon/prefetch/offers.h \
	daemon/prefetch/playlists.c daemon/prefetch/playlists.h \
	daemon/prefetch/prefetcher.c daemon/prefetch/prefetcher.h \
	daemon/prefetch/scanner.c daemon/prefetch/scanner.h \
	daemon/prefetch/sent_table.c daemon/prefetch/sent_table.h \
	daemon/uplink/acl.c daemon/uplink/acl.h \
	daemon/uplink/get_request.c daemon/uplink/get_request.h \
	daemon/uplink/listeners.c daemon/uplink/listeners.h \
	daemon/uplink/peer.h \
	daemon/uplink/pending_requests.c daemon/uplink/pending_requests.h \
	daemon/uplink/request_handler.c daemon/uplink/request_handler.h \
	daemon/uplink/tcp_connection.c daemon/uplink/tcp_connection.h \
	daemon/uplink/tcp_listener.c daemon/uplink/tcp_listener.h \
	daemon/uplink/trace_writer.c daemon/uplink/trace_writer.h \
	daemon/uplink/udp.c daemon/uplink/udp.h \
	daemon/uplink/url_requests.c daemon/uplink/url_requests.h \
	daemon/web/aired_heads.c daemon/web/aired_heads.h \
	daemon/web/root_probe.c daemon/web/root_probe.h \
	daemon/web/url_lookup.c daemon/web/url_lookup.h \
	daemon/state/format.c daemon/state/format.h \
	daemon/state/restore.c \
	daemon/state/sections_format.c daemon/state/sections_format.h \
	daemon/state/state.c daemon/state/state.h \
	daemon/config/host_config.c daemon/config/host_config.h \
	daemon/config/port_owner.c daemon/config/port_owner.h \
	daemon/config/preflight.c daemon/config/preflight.h \
	daemon/config/rule_check.c daemon/config/rule_check.h \
	daemon/config/warnings.c daemon/config/warnings.h \
	daemon/control/commands.c daemon/control/commands.h \
	daemon/control/control_socket.c daemon/control/control_socket.h \
	daemon/control/metrics.c daemon/control/metrics.h \
	daemon/control/reloader.c daemon/control/reloader.h \
	daemon/control/status.c daemon/control/status.h \
	daemon/control/status_server.c daemon/control/status_server.h \
	daemon/control/subsystems.h \
	daemon/control/systemd.c daemon/control/systemd.h \
	daemon/control/top_queues.c daemon/control/top_queues.h \
	daemon/server.c daemon/server.h
daemon_libraries = daemon/libdaemon.a lib/liblinks.la lib/libstatus.la $(config_libraries) $(base_libraries)
DAEMON_LIBS = $(SYSTEMD_LIBS) $(XXHASH_LIBS) $(JANSSON_LIBS) $(CURL_LIBS)

sbin_PROGRAMS += daemon/pagecastd
daemon_pagecastd_SOURCES = daemon/main.c
daemon_pagecastd_LDADD = lib/liboptions.la $(daemon_libraries) $(DAEMON_LIBS)

EXTRA_DIST += daemon/control/status_page.js
daemon/control/status_server.$(OBJEXT): $(srcdir)/daemon/control/status_page.js
