bin_PROGRAMS += tools/pagecast
tools_pagecast_SOURCES = \
	tools/common/cli.c tools/common/cli.h \
	tools/common/option_enum.c tools/common/option_enum.h \
	tools/cmd_cycle.c tools/cmd_cycle.h tools/cmd_cycle_arrivals.c tools/cmd_cycle_items.c \
	tools/cmd_cycle_options.c \
	tools/cmd_sim_mirrors.c tools/cmd_sim_model.c tools/cmd_sim_model.h \
	tools/client/get.c \
	tools/cmd_index.c \
	tools/client/keygen.c \
	tools/client/listen.c \
	tools/cmd_plan.c \
	tools/cmd_sim.c tools/cmd_sim.h tools/cmd_sim_options.c tools/cmd_sim_plot.c \
	tools/cmd_sim_caveats.c tools/cmd_sim_report.c \
	tools/cmd_sim_packets.c tools/cmd_sim_zones.c \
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
