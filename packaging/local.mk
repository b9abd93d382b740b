EXTRA_DIST += etc/pagecast.conf packaging/debian packaging/pagecastd.service.in

unit_DATA = packaging/pagecastd.service
dist_unit_DATA = packaging/pagecastd.socket
CLEANFILES += packaging/pagecastd.service

packaging/pagecastd.service: packaging/pagecastd.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) packaging && sed -e 's|[@]bindir@|$(bindir)|' -e 's|[@]sbindir@|$(sbindir)|' \
		-e 's|[@]sysconfdir@|$(sysconfdir)|' $(srcdir)/packaging/pagecastd.service.in >$@

sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = packaging/sysusers/pagecast.conf
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = packaging/completion/pagecast

# A config file that is already there belongs to the operator.
installed_config = $(DESTDIR)$(sysconfdir)/pagecast/pagecast.conf
install-data-local:
	test -e "$(installed_config)" || $(INSTALL_DATA) -D $(srcdir)/etc/pagecast.conf "$(installed_config)"
uninstall-local:
	if cmp -s $(srcdir)/etc/pagecast.conf "$(installed_config)"; then rm "$(installed_config)"; fi
