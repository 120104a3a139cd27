/* A board whose comparator replays a stimulus, and which records all that the firmware does. */
#include "bench.h"

#include "board.h"
#include "isr.h"

static uint32_t comparator, chips_digest;
static int32_t dac;
static bool is_sampling;

bool board_read_comparator(void) { return comparator; }
void board_write_dac(int32_t code) { dac = code; }
void board_send(const uint8_t *bytes, uint32_t size) { bench_write_wire(bytes, size); }
void board_start_sampling(void) { is_sampling = true; }
void board_stop_sampling(void) { is_sampling = false; }

void board_load_chips(const uint64_t chips[ADC_ROW_WORDS])
{
    uint32_t digest = 0;

    for (int word = 0; word < ADC_ROW_WORDS; word++) {
        digest = (digest * 31 + (uint32_t)chips[word]) * 31 + (uint32_t)(chips[word] >> 32);
    }
    chips_digest = digest;
}

static void take_sample(void)
{
    const adc_controller *state = adc_state();
    int32_t row[BENCH_COLUMNS];

    row[9] = (int32_t)chips_digest;
    adc_sample_isr();
    row[0] = state->level;
    row[1] = state->step;
    row[2] = state->error;
    row[3] = state->search.exponent;
    row[4] = state->search.phase;
    row[5] = (int32_t)state->search.probe;
    row[6] = state->search.minus;
    row[7] = (int32_t)state->sample;
    row[8] = dac;
    bench_write_state(row);
}

void bench_run(void)
{
    adc_frame_info info;
    uint32_t valid;

    adc_power_up(ADC_MODEL_SESSION);
    while (bench_read(&info.mean) && bench_read(&valid)) {
        info.valid = (uint16_t)valid;
        adc_start_frame(&info);
        while (is_sampling && bench_read(&comparator)) {
            take_sample();
        }
    }
    adc_end_stream();
}
