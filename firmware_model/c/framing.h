/* CRC-32 and COBS, a byte at a time, so that no one interrupt pays for a whole packet. */
#ifndef ADC_FRAMING_H
#define ADC_FRAMING_H

#include <stdint.h>

#include "adc_config.h"

/* Both with their CRC. A data packet has at most 2 + 6 + 8 bytes before its bits. */
#define ADC_DATA_BODY_MAX (16 + (ADC_PACKET_BITS + 7) / 8 + 4)
#define ADC_DESCRIPTOR_BODY (14 + ADC_DESCRIPTION_BYTES + 4)
#define ADC_BODY_MAX \
    (ADC_DATA_BODY_MAX > ADC_DESCRIPTOR_BODY ? ADC_DATA_BODY_MAX : ADC_DESCRIPTOR_BODY)
#define ADC_WIRE_MAX (ADC_BODY_MAX + ADC_BODY_MAX / 254 + 3)

typedef struct {
    uint32_t crc;
    uint32_t code_at; /* where the open COBS block's length goes */
    uint32_t size;
    uint8_t wire[ADC_WIRE_MAX];
} adc_framer;

/* Continue a CRC-32, as zlib's crc32 does, over the low `count` bytes of `value`, lowest first. */
uint32_t adc_crc32(uint32_t crc, uint32_t value, int count);

/* Start a packet after `zeros` (0 or 1) delimiters, with a CRC that continues from `crc`. */
void adc_framer_begin(adc_framer *framer, uint32_t crc, uint32_t zeros);

/* Append the low `count` bytes of `value`, lowest first. */
void adc_framer_put(adc_framer *framer, uint32_t value, int count);

/* Append the CRC and the delimiter. The packet is then the first `size` bytes of `wire`. */
void adc_framer_end(adc_framer *framer);

#endif
