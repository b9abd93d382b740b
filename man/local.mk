dist_man_MANS = man/libpagecast.3 man/pagecast.1 man/pagecast.conf.5 man/pagecastd.8 \
	man/pagecast-cycle.1 man/pagecast-gateway.1 man/pagecast-get.1 man/pagecast-index.1 \
	man/pagecast-keygen.1 man/pagecast-link.1 man/pagecast-listen.1 man/pagecast-load.1 \
	man/pagecast-play.1 man/pagecast-reload.1 man/pagecast-sim.1 man/pagecast-status.1
if HAVE_SOLVER
dist_man_MANS += man/pagecast-plan.1
endif

# Pages that have a second name. Earlier releases refer to pagecast-sim-zones(1).
install-data-hook:
	ln -sf pagecast-status.1 "$(DESTDIR)$(man1dir)/pagecast-top.1"
	ln -sf pagecast-sim.1 "$(DESTDIR)$(man1dir)/pagecast-sim-zones.1"
uninstall-hook:
	rm -f "$(DESTDIR)$(man1dir)/pagecast-top.1" "$(DESTDIR)$(man1dir)/pagecast-sim-zones.1"
