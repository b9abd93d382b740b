noinst_LIBRARIES += tools/libcommon.a
tools_libcommon_a_SOURCES = \
	tools/common/cli.c tools/common/cli.h \
	tools/common/commands.h \
	tools/common/trace_option.c tools/common/trace_option.h

bin_PROGRAMS += tools/pagecast
tools_pagecast_SOURCES = \
	tools/client/client_command.c tools/client/client_command.h \
	tools/client/get.c \
	tools/client/keygen.c \
	tools/client/listen.c \
	tools/gateway/gateway.c tools/gateway/gateway.h \
	tools/gateway/gateway_cache.c tools/gateway/gateway_cache.h \
	tools/gateway/answer.c tools/gateway/answer.h \
	tools/gateway/ask.c tools/gateway/ask.h \
	tools/gateway/background.c tools/gateway/background.h \
	tools/gateway/conditions.c tools/gateway/conditions.h \
	tools/gateway/copy.c tools/gateway/copy.h \
	tools/gateway/failure.c tools/gateway/failure.h \
	tools/gateway/head_file.c tools/gateway/head_file.h \
	tools/gateway/response.c tools/gateway/response.h \
	tools/gateway/sites.c tools/gateway/sites.h \
	tools/gateway/stored_heads.c tools/gateway/stored_heads.h \
	tools/gateway/visit.c tools/gateway/visit.h \
	tools/gateway/command.c tools/gateway/service.h \
	tools/gateway/fetch_offline.c tools/gateway/fetch_timers.c tools/gateway/fetch_internal.h \
	tools/gateway/fetch.c tools/gateway/fetch.h \
	tools/gateway/local_reply.c tools/gateway/local_reply.h \
	tools/gateway/page_stream.c tools/gateway/page_stream.h \
	tools/gateway/open_page.c tools/gateway/open_page.h \
	tools/gateway/page_reply.c tools/gateway/page_reply.h \
	tools/gateway/access_log.c tools/gateway/access_log.h \
	tools/gateway/error_page.c tools/gateway/error_page.h \
	tools/gateway/gateway_status.c tools/gateway/gateway_status.h \
	tools/gateway/monitor.c tools/gateway/monitor.h \
	tools/gateway/reply_kind.c tools/gateway/reply_kind.h \
	tools/control/control_client.c tools/control/control_client.h \
	tools/control/link.c \
	tools/control/play.c \
	tools/control/reload.c \
	tools/control/status.c \
	tools/control/status_view.c tools/control/status_view.h \
	tools/control/top.c \
	tools/load/load.c \
	tools/load/wait_meter.c tools/load/wait_meter.h \
	tools/sim/cycle.c tools/sim/cycle.h \
	tools/sim/cycle_arrivals.c \
	tools/sim/cycle_options.c \
	tools/sim/index.c \
	tools/sim/model_mirrors.c \
	tools/sim/model_packets.c \
	tools/sim/model_zones.c \
	tools/sim/models.c tools/sim/models.h \
	tools/sim/options.c \
	tools/sim/plot.c \
	tools/sim/report.c \
	tools/sim/sim.c tools/sim/sim.h \
	tools/plan_launcher.c \
	tools/main.c
tools_pagecast_LDADD = tools/libcommon.a lib/liboptions.la lib/libstatus.la $(sim_libraries) $(client_libraries)

EXTRA_DIST += tools/gateway/status_page.js
tools/gateway/monitor.$(OBJEXT): $(srcdir)/tools/gateway/status_page.js

if HAVE_SOLVER
bin_PROGRAMS += tools/pagecast-plan
tools_pagecast_plan_SOURCES = \
	tools/plan/chart.c \
	tools/plan/main.c \
	tools/plan/report.c tools/plan/report.h
tools_pagecast_plan_LDADD = tools/libcommon.a lib/liboptions.la lib/libplan.la $(sim_libraries) $(base_libraries)
endif
