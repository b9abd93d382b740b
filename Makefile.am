ACLOCAL_AMFLAGS = -I build-aux

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DSYSCONFDIR='"$(sysconfdir)"' \
	-I$(srcdir) -I$(srcdir)/lib \
	$(EVENT_CFLAGS) $(LIBCONFIG_CFLAGS) $(SYSTEMD_CFLAGS) $(EXPAT_CFLAGS) $(CRYPTO_CFLAGS) \
	$(ISAL_CFLAGS) $(ZLIB_CFLAGS) $(XXHASH_CFLAGS) $(JANSSON_CFLAGS) $(CURL_CFLAGS) $(CRITERION_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wformat=2 -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wvla $(WERROR)
AM_LDFLAGS = -Wl,--as-needed

# Each folder adds to these.
bin_PROGRAMS =
sbin_PROGRAMS =
noinst_LTLIBRARIES =
EXTRA_PROGRAMS =
CLEANFILES =
unit_tests =
EXTRA_DIST = CHANGELOG.md LICENSE README.md dev demo docs

include lib/schedule/local.mk
include lib/wire/local.mk
include lib/os/local.mk
include lib/config/local.mk
include lib/receive/local.mk
include lib/client/local.mk
include lib/sim/local.mk
include lib/plan/local.mk
include daemon/local.mk
include tools/local.mk
include tools/plan/local.mk
include man/local.mk
include packaging/local.mk
include tests/local.mk
