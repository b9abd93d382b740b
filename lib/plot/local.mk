noinst_LTLIBRARIES += lib/libplot.la
lib_libplot_la_SOURCES = \
	lib/plot/axis.c lib/plot/axis.h \
	lib/plot/line_chart.c lib/plot/line_chart.h \
	lib/plot/svg.c lib/plot/svg.h
