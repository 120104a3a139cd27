#include "packets.h"

#define MAGIC UINT32_C(0x53434441) /* "ADCS" */
#define WIRE_VERSION 1

static const uint8_t description[ADC_DESCRIPTION_BYTES] = {ADC_DESCRIPTION};

void adc_encoder_init(adc_encoder *encoder, uint32_t session)
{
    uint32_t crc = adc_crc32(0, session, 4);

    for (int at = 0; at < ADC_DESCRIPTION_BYTES; at++) {
        crc = adc_crc32(crc, description[at], 1);
    }
    encoder->session = session;
    encoder->stream_id = crc;
    encoder->sequence = 0;
}

void adc_encoder_describe(adc_encoder *encoder, uint32_t frame, bool end)
{
    adc_framer *framer = &encoder->framer;

    /* The leading zero ends whatever a restart or line noise left unfinished. */
    adc_framer_begin(framer, 0, 1);
    adc_framer_put(framer, MAGIC, 4);
    adc_framer_put(framer, WIRE_VERSION, 1);
    adc_framer_put(framer, end, 1);
    adc_framer_put(framer, frame, 4);
    adc_framer_put(framer, encoder->session, 4);
    for (int at = 0; at < ADC_DESCRIPTION_BYTES; at++) {
        adc_framer_put(framer, description[at], 1);
    }
    adc_framer_end(framer);
}

void adc_encoder_begin_frame(adc_encoder *encoder, uint32_t frame, const adc_frame_info *info)
{
    /* The frame's number is never sent: it enters the CRC of each of its packets. */
    encoder->frame_crc = adc_crc32(encoder->stream_id, frame, 4);
    encoder->until_checkpoint = 0;
    if (ADC_FRAME_INFO) {
        encoder->info.mean = info->mean;
        encoder->info.valid = info->valid;
    }
}

/* The state from which a receiver resumes its replay, unless it knows that state already. */
static void put_checkpoint(adc_framer *framer, const adc_controller *controller)
{
    const adc_search *search = &controller->search;

    if (controller->sample == 0 && ADC_RESET_EACH_FRAME && ADC_SEARCH == ADC_SEARCH_OFF) {
        return;
    }
    adc_framer_put(framer, (uint32_t)controller->level, (ADC_THRESHOLD_BITS + 7) / 8);
    adc_framer_put(framer, (uint32_t)controller->error, (ADC_ERROR_BITS + 7) / 8);
    if (ADC_SEARCH != ADC_SEARCH_OFF) {
        adc_framer_put(framer, (uint32_t)search->exponent, 1);
        adc_framer_put(framer, (uint32_t)(search->phase << 5 | search->minus), 1);
    }
}

void adc_encoder_begin_packet(adc_encoder *encoder, const adc_controller *controller)
{
    adc_framer *framer = &encoder->framer;
    const uint32_t left_in_frame = ADC_FRAME_BITS - controller->sample;

    adc_framer_begin(framer, encoder->frame_crc, 0);
    adc_framer_put(framer, encoder->sequence++, 2);
    if (encoder->until_checkpoint == 0) {
        encoder->until_checkpoint = ADC_CHECKPOINT_INTERVAL;
        if (ADC_FRAME_INFO) {
            adc_framer_put(framer, encoder->info.mean, 4);
            adc_framer_put(framer, encoder->info.valid, 2);
        }
        put_checkpoint(framer, controller);
    }
    encoder->until_checkpoint--;
    encoder->bits_left = left_in_frame < ADC_PACKET_BITS ? left_in_frame : ADC_PACKET_BITS;
    encoder->pending = 1;
}

bool adc_encoder_add_bit(adc_encoder *encoder, bool bit)
{
    const bool is_last = --encoder->bits_left == 0;
    uint32_t pending = encoder->pending << 1 | bit;

    while (is_last && pending < 0x100) {
        pending <<= 1;
    }
    if (pending >= 0x100) {
        adc_framer_put(&encoder->framer, pending, 1);
        pending = 1;
    }
    encoder->pending = pending;
    if (is_last) {
        adc_framer_end(&encoder->framer);
    }
    return is_last;
}
