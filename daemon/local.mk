sbin_PROGRAMS += daemon/pagecastd
daemon_pagecastd_SOURCES = \
	daemon/batch.c daemon/batch.h \
	daemon/broadcaster.c daemon/broadcaster.h \
	daemon/cache.c daemon/cache.h \
	daemon/catalogue.c daemon/catalogue.h \
	daemon/connection.c daemon/connection.h \
	daemon/content.c daemon/content.h \
	daemon/context.h \
	daemon/desk.c daemon/desk.h \
	daemon/downlink.c daemon/downlink.h \
	daemon/guard.c daemon/guard.h \
	daemon/identifiers.c daemon/identifiers.h \
	daemon/inspection.c daemon/inspection.h \
	daemon/interface.c daemon/interface.h \
	daemon/lookup.c daemon/lookup.h \
	daemon/main.c \
	daemon/packetizer.c daemon/packetizer.h \
	daemon/page.c daemon/page.h \
	daemon/recorder.c daemon/recorder.h \
	daemon/repeats.c daemon/repeats.h \
	daemon/server.c daemon/server.h \
	daemon/setup.c daemon/setup.h \
	daemon/slot_clock.c daemon/slot_clock.h \
	daemon/state_dir.c daemon/state_dir.h \
	daemon/stats.c daemon/stats.h \
	daemon/uplink_tcp.c daemon/uplink_tcp.h \
	daemon/uplink_udp.c daemon/uplink_udp.h \
	daemon/uplinks.c daemon/uplinks.h \
	daemon/watch.c daemon/watch.h
daemon_pagecastd_LDADD = lib/libconfigure.la lib/libschedule.la lib/libwire.la lib/libos.la \
	$(SYSTEMD_LIBS) $(XXHASH_LIBS)
