/* A controller that differs from the paper's: no running average, and a step that shrinks.
 *
 * A -1 bit raises the threshold by four steps and a +1 bit lowers it by one, which balances when
 * 4 bits in 5 are +1. Large early steps find the level quickly; small late ones hold it still.
 * Thresholds are in units of dac.full_scale / 2^(controller.threshold_bits - 1).
 */
#include <stdint.h>

#define SAMPLES_PER_HALVING 16
#define HALVINGS 4

/* All state lives here, so that the receiver can resume from a checkpoint of it. */
struct state {
    int32_t threshold;
    int32_t step;
    int32_t samples;
};

/* Called with zeroed state. Returns the first threshold. */
int32_t controller_reset(void *memory, int32_t threshold, int32_t step)
{
    struct state *s = memory;
    s->threshold = threshold;
    s->step = step;
    return s->threshold;
}

/* Called with each bit, 1 for +1 and 0 for -1. Returns the next threshold. */
int32_t controller_step(void *memory, int bit)
{
    struct state *s = memory;
    s->threshold += bit ? -s->step / 4 : s->step;
    if (s->samples < HALVINGS * SAMPLES_PER_HALVING && ++s->samples % SAMPLES_PER_HALVING == 0)
        s->step /= 2;
    return s->threshold;
}
