noinst_LTLIBRARIES += lib/libcycle.la
lib_libcycle_la_SOURCES = \
	lib/cycle/age_queue.c lib/cycle/age_queue.h \
	lib/cycle/carousel_order.c lib/cycle/carousel_order.h \
	lib/cycle/mirror_balancer.c lib/cycle/mirror_balancer.h \
	lib/cycle/mirror_index.c lib/cycle/mirror_index.h \
	lib/cycle/revalidator.c lib/cycle/revalidator.h
