EXTRA_DIST += tests/unit/data tests/unit/trace_parse.h

unit_tests += tests/unit/delivery
tests_unit_delivery_SOURCES = \
	tests/unit/client_download.c \
	tests/unit/os_basics.c \
	tests/unit/os_disk_cache.c \
	tests/unit/os_http.c \
	tests/unit/os_loop.c \
	tests/unit/receive_block_finder.c \
	tests/unit/receive_fixture.c tests/unit/receive_fixture.h \
	tests/unit/receive_links.c \
	tests/unit/receive_listed.c tests/unit/receive_listed.h \
	tests/unit/receive_reassembly.c \
	tests/unit/wire_fdt_numbers.c \
	tests/unit/wire_formats.c \
	tests/unit/wire_head.c \
	tests/unit/wire_http.c \
	tests/unit/wire_piece_list.c \
	tests/unit/wire_repair.c \
	tests/unit/wire_stream_list.c
tests_unit_delivery_LDADD = $(client_libraries) $(CRITERION_LIBS)

unit_tests += tests/unit/links
tests_unit_links_SOURCES = tests/unit/links.c
tests_unit_links_LDADD = lib/liblinks.la $(base_libraries) $(CRITERION_LIBS)

unit_tests += tests/unit/daemon
tests_unit_daemon_SOURCES = \
	tests/unit/daemon_fingerprint.c \
	tests/unit/daemon_identifiers.c \
	tests/unit/daemon_pacer.c \
	tests/unit/daemon_send_batch.c
tests_unit_daemon_LDADD = $(daemon_libraries) $(DAEMON_LIBS) $(CRITERION_LIBS)

unit_tests += tests/unit/schedule
tests_unit_schedule_SOURCES = \
	tests/unit/schedule_channels.c \
	tests/unit/schedule_fixture.c tests/unit/schedule_fixture.h \
	tests/unit/schedule_memory.c \
	tests/unit/schedule_queues.c \
	tests/unit/schedule_random.c \
	tests/unit/schedule_rate_estimator.c \
	tests/unit/schedule_tournament.c \
	tests/unit/schedule_whittle.c
tests_unit_schedule_CPPFLAGS = $(AM_CPPFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/unit/data"'
tests_unit_schedule_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=malloc,--wrap=reallocarray
tests_unit_schedule_LDADD = $(sim_libraries) $(base_libraries) $(CRITERION_LIBS)

unit_tests += tests/unit/zones
tests_unit_zones_SOURCES = \
	tests/unit/zones_balance.c \
	tests/unit/zones_classes.c \
	tests/unit/zones_fixture.c tests/unit/zones_fixture.h \
	tests/unit/zones_prefetch.c \
	tests/unit/zones_random.c \
	tests/unit/zones_sharing.c
tests_unit_zones_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_zones_LDADD = $(sim_libraries) $(base_libraries) $(CRITERION_LIBS)

unit_tests += tests/unit/cycle
tests_unit_cycle_SOURCES = \
	tests/unit/cycle_age_queue.c \
	tests/unit/cycle_carousel_order.c \
	tests/unit/cycle_memory.c \
	tests/unit/cycle_mirror_balancer.c \
	tests/unit/cycle_revalidator.c \
	tests/unit/cycle_solve.c
tests_unit_cycle_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=calloc
tests_unit_cycle_LDADD = $(sim_libraries) $(base_libraries) $(CRITERION_LIBS)

unit_tests += tests/unit/sim
tests_unit_sim_SOURCES = \
	tests/unit/plot_figures.c \
	tests/unit/sim_run.c \
	tests/unit/trace_generator.c \
	tests/unit/trace_read.c \
	tests/unit/trace_schedule_file.c
tests_unit_sim_LDADD = $(sim_libraries) $(base_libraries) $(CRITERION_LIBS)

if HAVE_SOLVER
unit_tests += tests/unit/plan
tests_unit_plan_SOURCES = \
	tests/bench/plan_workload.c tests/bench/plan_workload.h \
	tests/unit/plan_check.c \
	tests/unit/plan_deadline.c \
	tests/unit/plan_fixture.c tests/unit/plan_fixture.h \
	tests/unit/plan_properties.c \
	tests/unit/plan_reference.c
tests_unit_plan_CPPFLAGS = $(AM_CPPFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/unit/data"'
tests_unit_plan_LDADD = lib/libplan.la $(sim_libraries) $(base_libraries) $(CRITERION_LIBS)
endif
