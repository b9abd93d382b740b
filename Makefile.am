ACLOCAL_AMFLAGS = -I build-aux

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DSYSCONFDIR='"$(sysconfdir)"' \
	-I$(srcdir) -I$(srcdir)/lib \
	$(EVENT_CFLAGS) $(LIBCONFIG_CFLAGS) $(SYSTEMD_CFLAGS) $(EXPAT_CFLAGS) $(CRYPTO_CFLAGS) \
	$(ISAL_CFLAGS) $(ZLIB_CFLAGS) $(ZSTD_CFLAGS) $(XXHASH_CFLAGS) $(JANSSON_CFLAGS) $(CURL_CFLAGS) \
	$(LIBXML_CFLAGS) $(CRITERION_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wformat=2 -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wvla $(WERROR)
AM_LDFLAGS = -Wl,--as-needed
ARFLAGS = cr

# Each folder adds to these.
bin_PROGRAMS =
sbin_PROGRAMS =
noinst_LIBRARIES =
noinst_LTLIBRARIES =
EXTRA_PROGRAMS =
CLEANFILES =
unit_tests =
EXTRA_DIST = CHANGELOG.md LICENSE README.md dev demo docs

# Libraries that go together, each before those that it uses.
base_libraries = lib/libwire.la lib/libos.la lib/libutil.la
client_libraries = lib/libclient.la lib/libreceive.la $(base_libraries)
config_libraries = lib/libconfigure.la lib/libschedule.la lib/libcycle.la
sim_libraries = lib/libsim.la lib/libplot.la lib/libtrace.la lib/libsolve.la $(config_libraries)

include lib/util/local.mk
include lib/os/local.mk
include lib/options/local.mk
include lib/status/local.mk
include lib/wire/local.mk
include lib/links/local.mk
include lib/receive/local.mk
include lib/schedule/local.mk
include lib/cycle/local.mk
include lib/cycle/solve/local.mk
include lib/config/local.mk
include lib/trace/local.mk
include lib/plot/local.mk
include lib/sim/local.mk
include lib/client/local.mk
include lib/plan/local.mk
include daemon/local.mk
include tools/local.mk
include man/local.mk
include packaging/local.mk
include tests/local.mk
