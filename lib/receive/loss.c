#include "receive/loss.h"

/* A sender starts its counters at random, so a jump this far is a restart and not loss. */
enum {
    FARTHEST_JUMP = 1 << 22,
    WINDOW = 64
};

void loss_note(struct loss *loss, uint32_t counter)
{
    uint32_t ahead = counter - loss->highest;
    uint32_t behind = loss->highest - counter;
    if (loss->received == 0 || (ahead > FARTHEST_JUMP && behind > FARTHEST_JUMP)) {
        loss->highest = counter;
        loss->recent = UINT64_MAX;
    } else if (ahead > 0 && ahead <= FARTHEST_JUMP) {
        loss->lost += ahead - 1;
        loss->highest = counter;
        loss->recent = (ahead < WINDOW ? loss->recent << ahead : 0) | 1;
    } else if (behind < WINDOW && !(loss->recent >> behind & 1)) {
        loss->recent |= UINT64_C(1) << behind;
        loss->lost--;
    } else {
        return;
    }
    loss->received++;
}
