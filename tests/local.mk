if HAVE_CRITERION
check_PROGRAMS = $(unit_tests)
endif
