unit_tests += tests/virtual/scenarios
tests_virtual_scenarios_SOURCES = \
	tests/virtual/network.c tests/virtual/network.h \
	tests/virtual/scenario.c tests/virtual/scenario.h \
	tests/virtual/site.c tests/virtual/site.h \
	tests/virtual/web_server.c tests/virtual/web_server.h \
	tests/virtual/test_carousel.c \
	tests/virtual/test_client.c \
	tests/virtual/test_interests.c \
	tests/virtual/test_forgers.c \
	tests/virtual/test_links.c \
	tests/virtual/test_readers.c \
	tests/virtual/test_url_requests.c \
	tests/virtual/test_mirrors.c \
	tests/virtual/test_order.c \
	tests/virtual/test_pacing.c \
	tests/virtual/test_playout.c \
	tests/virtual/test_prefetch.c \
	tests/virtual/test_sharing.c \
	tests/virtual/test_simulator.c \
	tests/virtual/test_streams.c \
	tests/virtual/test_tcp_memory.c \
	tests/virtual/test_updates.c \
	tools/load/wait_meter.c
tests_virtual_scenarios_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=realloc
tests_virtual_scenarios_LDADD = daemon/libdaemon.a lib/liblinks.la lib/libstatus.la $(sim_libraries) $(client_libraries) \
	$(DAEMON_LIBS) $(CRITERION_LIBS)
