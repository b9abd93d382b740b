include tests/bench/local.mk
include tests/fuzz/local.mk

unit_tests += tests/unit/delivery
tests_unit_delivery_SOURCES = \
	tests/unit/os_basics.c \
	tests/unit/receive_assembly.c \
	tests/unit/receive_links.c \
	tests/unit/receive_rig.c tests/unit/receive_rig.h \
	tests/unit/wire_fdt_numbers.c \
	tests/unit/wire_formats.c \
	tests/unit/wire_repair.c
tests_unit_delivery_LDADD = lib/libreceive.la lib/libwire.la lib/libos.la $(CRITERION_LIBS)

unit_tests += tests/unit/daemon
tests_unit_daemon_SOURCES = \
	tests/unit/daemon_batch.c daemon/downlink/send_batch.c \
	tests/unit/daemon_fingerprint.c daemon/content/fingerprint.c \
	tests/unit/daemon_governor.c daemon/downlink/pacer.c \
	tests/unit/daemon_identifiers.c daemon/core/identifiers.c daemon/core/identifiers_format.c \
	daemon/core/state_dir.c
tests_unit_daemon_LDADD = lib/libwire.la lib/libos.la $(CRITERION_LIBS)

EXTRA_DIST += tests/packages tests/releases tests/system

PYTEST_MARKS = not huge
PYTEST_FLAGS =

if HAVE_CRITERION
check_PROGRAMS = $(unit_tests)

# Criterion's own time-outs can deadlock, hence the outer one. The system tests mostly wait.
check-local: $(check_PROGRAMS)
	for program in $(check_PROGRAMS); do timeout 600 ./$$program || exit; done
	PAGECAST_BUILD=$(abs_builddir) PYTHONDONTWRITEBYTECODE=1 $(PYTEST) -q -n 4 \
		-m '$(PYTEST_MARKS)' $(PYTEST_FLAGS) $(srcdir)/tests/system
else
check-local:
	@echo "the tests need Criterion and pytest; install them and run configure again" >&2; exit 1
endif

# For linters.
.PHONY: bench-programs everything fuzz print-flags
everything: all $(EXTRA_PROGRAMS) $(check_PROGRAMS)
print-flags:
	@echo $(AM_CFLAGS) $(AM_CPPFLAGS) '-DPACKAGE_STRING=""' '-DPACKAGE_VERSION=""' \
		'-DSYSCONFDIR=""' '-DTEST_DATA=""' -Wno-macro-redefined
