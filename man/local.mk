dist_man_MANS =
if HAVE_SOLVER
dist_man_MANS += man/pagecast-plan.1
endif
