/* Ctrl-C. The solvers would catch it and go on with half a result, which could pass for a proof. */
#pragma once

/* Has SIGINT end the process, whatever handler is installed later. Call it before any thread. */
void interrupt_keep_fatal(void);
