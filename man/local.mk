dist_man_MANS = \
	man/libpagecast.3 \
	man/pagecast-cycle.1 \
	man/pagecast-sim-zones.1 \
	man/pagecast-sim.1 \
	man/pagecast.1 \
	man/pagecast.conf.5 \
	man/pagecastd.8
if HAVE_SOLVER
dist_man_MANS += man/pagecast-plan.1
endif
