/* The adaptive threshold controller: from each comparator bit to the next DAC code. */
#ifndef ADC_CONTROLLER_H
#define ADC_CONTROLLER_H

#include <stdbool.h>
#include <stdint.h>

#include "adc_config.h"
#include "search.h"

/* A level is the threshold's unit: full scale over 2^(ADC_THRESHOLD_BITS - 1). */
#define ADC_LEVEL_MAX ((INT32_C(1) << (ADC_THRESHOLD_BITS - 1)) - 1)
#define ADC_LEVEL_MIN (-ADC_LEVEL_MAX - 1)

typedef struct {
    int32_t level;   /* the threshold, lambda */
    int32_t step;    /* delta, in levels */
    int32_t error;   /* E = T*V - U, with ADC_FRACTION_BITS fraction bits */
    uint32_t sample; /* the next sample's place in its frame; 0 once a frame has ended */
    adc_search search;
} adc_controller;

void adc_controller_init(adc_controller *controller);

/* Take one sample's bit, true for +1, and move on to the next sample. */
void adc_controller_step(adc_controller *controller, bool bit);

/* The signed ADC_DAC_BITS code nearest to the threshold. A half rounds up. */
int32_t adc_controller_dac_code(const adc_controller *controller);

#endif
