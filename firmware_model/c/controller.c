#include "controller.h"

#define ONE (INT32_C(1) << ADC_FRACTION_BITS)
#define ERROR_MAX ((INT32_C(1) << (ADC_ERROR_BITS - 1)) - 1)
#define ERROR_MIN (-ERROR_MAX - 1)
#define CODE_MAX ((INT32_C(1) << (ADC_DAC_BITS - 1)) - 1)
#define SPARE_BITS (ADC_THRESHOLD_BITS - ADC_DAC_BITS)

/* |E| stays below 1 / (1 - gamma). Where that fits its word, the compiler drops the clamp. */
#define ERROR_CAN_SATURATE (ONE * ONE / (ONE - ADC_DAMPING) > ERROR_MAX)

/* C leaves >> of a negative number to the compiler. This fails to build unless it rounds down. */
typedef char right_shift_is_arithmetic[(INT32_C(-3) >> 1) == -2 ? 1 : -1];

static int32_t at_most(int32_t value, int32_t limit) { return value > limit ? limit : value; }
static int32_t at_least(int32_t value, int32_t limit) { return value < limit ? limit : value; }

static bool is_searching(const adc_controller *controller)
{
    return ADC_SEARCH != ADC_SEARCH_OFF && controller->search.phase != ADC_FOUND;
}

/* Return to the first threshold, or to the one that the search has found. */
static void reset(adc_controller *controller)
{
    controller->error = 0;
    if (ADC_SEARCH == ADC_SEARCH_OFF) {
        controller->level = ADC_START_LEVEL;
        controller->step = ADC_STEP_LEVEL;
    } else {
        controller->level = at_most(adc_search_level(&controller->search), ADC_LEVEL_MAX);
        controller->step = at_least(controller->level >> ADC_STEP_SHIFT, 1);
    }
}

/* E <- gamma*E + T - bit, then lambda <- lambda + delta*sign(E). */
static void track(adc_controller *controller, bool bit)
{
    int32_t product = ADC_DAMPING * controller->error;
    int32_t error;

    /* Rounding toward zero keeps E short of its limit in a long run of +1, as in exact
     * arithmetic. Rounding down would break the tie at T = gamma the wrong way. */
    if (product < 0) {
        product += ONE - 1;
    }
    error = (product >> ADC_FRACTION_BITS) + ADC_TARGET - bit * ONE;
    if (ERROR_CAN_SATURATE) {
        error = at_least(at_most(error, ERROR_MAX), ERROR_MIN);
    }
    controller->error = error;

    if (error > 0) {
        controller->level = at_most(controller->level + controller->step, ADC_LEVEL_MAX);
    } else if (error < 0) {
        controller->level = at_least(controller->level - controller->step, ADC_LEVEL_MIN);
    }
}

static void probe(adc_controller *controller, bool bit)
{
    const int32_t level = controller->level;

    if (adc_search_count(&controller->search, bit)) {
        adc_search_decide(&controller->search, level == ADC_LEVEL_MAX, level == 1);
        reset(controller);
    }
}

static void begin_next_frame(adc_controller *controller)
{
    controller->sample = 0;
    if (ADC_SEARCH == ADC_SEARCH_EACH_FRAME || is_searching(controller)) {
        adc_search_restart(&controller->search);
        reset(controller);
    } else if (ADC_RESET_EACH_FRAME) {
        reset(controller);
    }
}

void adc_controller_init(adc_controller *controller)
{
    controller->sample = 0;
    adc_search_init(&controller->search);
    reset(controller);
}

void adc_controller_step(adc_controller *controller, bool bit)
{
    const bool frame_ends = ++controller->sample == ADC_FRAME_BITS;

    if (is_searching(controller)) {
        probe(controller, bit);
    } else if (!(frame_ends && ADC_RESET_EACH_FRAME)) {
        /* An update that the reset would undo is left out, which shortens the worst case. */
        track(controller, bit);
    }
    if (frame_ends) {
        begin_next_frame(controller);
    }
}

int32_t adc_controller_dac_code(const adc_controller *controller)
{
#if SPARE_BITS > 0
    return at_most((controller->level + (INT32_C(1) << (SPARE_BITS - 1))) >> SPARE_BITS, CODE_MAX);
#else
    return controller->level * (INT32_C(1) << -SPARE_BITS);
#endif
}
