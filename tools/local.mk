bin_PROGRAMS += tools/pagecast
tools_pagecast_SOURCES = \
	tools/common/cli.c tools/common/cli.h \
	tools/common/option_enum.c tools/common/option_enum.h \
	tools/sim/cycle.c tools/sim/cycle.h tools/sim/cycle_arrivals.c tools/sim/cycle_items.c \
	tools/sim/cycle_options.c \
	tools/sim/model_mirrors.c tools/sim/models.c tools/sim/models.h \
	tools/client/get.c \
	tools/sim/index.c \
	tools/client/keygen.c \
	tools/client/listen.c \
	tools/cmd_plan.c \
	tools/sim/sim.c tools/sim/sim.h tools/sim/options.c tools/sim/plot.c \
	tools/sim/warnings.c tools/sim/report.c \
	tools/sim/model_packets.c tools/sim/model_zones.c \
	tools/common/option_repeat.c tools/common/option_repeat.h tools/common/trace_option.c tools/common/trace_option.h \
	tools/client/client_command.c tools/client/client_command.h \
	tools/gateway/options.c tools/gateway/gateway.c tools/gateway/gateway.h tools/gateway/page_reply.c tools/gateway/page_reply.h \
	tools/gateway/gateway_cache.c tools/gateway/gateway_cache.h \
	tools/load/load.c tools/load/wait_meter.c tools/load/wait_meter.h tools/load/request_source.c tools/load/request_source.h \
	tools/control/status.c tools/control/top.c tools/control/reload.c \
	tools/control/control_client.c tools/control/control_client.h tools/control/status_view.c tools/control/status_view.h \
	tools/control/link.c tools/control/play.c \
	tools/common/progress_meter.c tools/common/progress_meter.h \
	tools/common/commands.h \
	tools/main.c
tools_pagecast_LDADD = \
	lib/libclient.la \
	lib/libreceive.la \
	lib/libsim.la \
	lib/libconfigure.la \
	lib/libschedule.la \
	lib/libwire.la \
	lib/libos.la \
	$(JANSSON_LIBS)
