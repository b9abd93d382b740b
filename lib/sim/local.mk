noinst_LTLIBRARIES += lib/libsim.la
lib_libsim_la_SOURCES = \
	lib/sim/bound.c \
	lib/sim/cycle_trial.h \
	lib/sim/cycle_trial_carousel.c \
	lib/sim/cycle_trial_revalidator.c \
	lib/sim/link.c lib/sim/link.h \
	lib/sim/mirror_exact.c \
	lib/sim/mirrors.h \
	lib/sim/mirrors.c \
	lib/sim/packet_run.c lib/sim/packet_run.h \
	lib/sim/run.c lib/sim/run.h \
	lib/sim/zone_run.c lib/sim/zone_run.h
