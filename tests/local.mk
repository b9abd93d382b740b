include tests/bench/local.mk
include tests/fuzz/local.mk
include tests/unit/local.mk
include tests/virtual/local.mk

EXTRA_DIST += tests/lint-includes tests/packages tests/releases tests/system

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
