#include "plan/deadline.h"

#include "os/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static const double stage_share = 0.8;

bool deadline_has_passed(double deadline)
{
    return clock_now() >= deadline;
}

double deadline_for_stage(double deadline)
{
    double now = clock_now();
    return now + stage_share * (deadline - now);
}

bool deadline_refuse(struct error *error)
{
    error_set(error, "a linear program was not solved within the time limit");
    error->is_temporary = true;
    return false;
}

/* The solvers would catch Ctrl-C and go on with half a result, which could pass for a proof. */
static void become_child_of(pid_t parent)
{
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);
    sigprocmask(SIG_BLOCK, &interrupt, NULL);
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        _exit(1);
}

/* The child writes one byte to `done` once its result is whole. */
static bool await_child(pid_t child, int done, double deadline, struct error *error)
{
    struct pollfd wanted = {.fd = done, .events = POLLIN};
    struct timespec left;
    int ready;
    do {
        left = clock_timespec(deadline - clock_now());
        ready = ppoll(&wanted, 1, &left, NULL);
    } while (ready < 0 && errno == EINTR);

    if (ready <= 0)
        kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    if (ready == 0)
        return deadline_refuse(error);
    return (wanted.revents & POLLIN) ||
           error_set(error, "the solver ended without a result, perhaps for lack of memory");
}

static bool work_in_child(double deadline, void (*work)(const void *task, void *result),
                          const void *task, void *shared, struct error *error)
{
    int done[2];
    if (pipe2(done, O_CLOEXEC) != 0)
        return error_set(error, "cannot start the solver: %s", strerror(errno));
    pid_t parent = getpid();
    pid_t child = fork();
    if (child == 0) {
        become_child_of(parent);
        work(task, shared);
        _exit(write(done[1], "", 1) != 1);
    }
    if (child < 0)
        error_set(error, "cannot start the solver: %s", strerror(errno));
    close(done[1]);
    bool finished = child > 0 && await_child(child, done[0], deadline, error);
    close(done[0]);
    return finished;
}

bool deadline_enforce(double deadline, void (*work)(const void *task, void *result),
                      const void *task, void *result, size_t size, struct error *error)
{
    if (deadline == INFINITY) {
        work(task, memset(result, 0, size));
        return true;
    }
    if (deadline_has_passed(deadline))
        return deadline_refuse(error);

    void *shared = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        return error_set(error, "out of memory");
    bool finished = work_in_child(deadline, work, task, shared, error);
    if (finished)
        memcpy(result, shared, size);
    munmap(shared, size);
    return finished;
}
