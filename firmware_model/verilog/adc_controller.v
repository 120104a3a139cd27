// The adaptive threshold controller, one sample a clock.
//
// On a rising edge with `valid` high it takes `plus`, and the outputs then hold for the next
// sample. `rst` is synchronous.
`include "adc_config.vh"
`default_nettype none

module adc_controller (
    input  wire clk,
    input  wire rst,
    input  wire valid,
    input  wire plus,                                // the comparator's bit: 1 for +1
    output wire signed [`ADC_DAC_BITS-1:0] dac_code, // nearest to the threshold; a half rounds up
    output reg  dac_write,                           // high for one clock: write dac_code
    output wire frame_start,                         // the next sample is a frame's first
    output wire searching                            // the next sample is a probe of the search
);
    localparam LEVEL_BITS = `ADC_THRESHOLD_BITS;
    localparam ERROR_BITS = `ADC_ERROR_BITS;
    localparam FRACTION_BITS = `ADC_FRACTION_BITS;
    localparam SPARE_BITS = LEVEL_BITS - `ADC_DAC_BITS;
    localparam ONE = 1 << FRACTION_BITS;
    localparam LEVEL_MAX = (1 << (LEVEL_BITS - 1)) - 1;
    localparam ERROR_MAX = (1 << (ERROR_BITS - 1)) - 1;
    localparam CODE_MAX = (1 << (`ADC_DAC_BITS - 1)) - 1;

    reg signed [LEVEL_BITS-1:0] level;  // the threshold, lambda
    reg signed [LEVEL_BITS-1:0] step;   // delta
    reg signed [ERROR_BITS-1:0] error;  // E = T*V - U
    reg [$clog2(`ADC_FRAME_BITS + 1)-1:0] sample;
    reg [$clog2(`ADC_STRIDE + 1)-1:0] until_write;

    wire frame_ends = sample == `ADC_FRAME_BITS - 1;
    wire write_is_due = `ADC_STRIDE == 1 || until_write == 0 || frame_ends;
    assign frame_start = sample == 0;

    // E <- gamma*E + T - bit. The product rounds toward zero, which keeps E short of its limit in
    // a long run of +1, as in exact arithmetic, and so breaks the tie at T = gamma upward.
    wire signed [ERROR_BITS+FRACTION_BITS-1:0] product =
        error * `ADC_DAMPING + (error < 0 ? ONE - 1 : 0);
    wire signed [ERROR_BITS:0] sum = (product >>> FRACTION_BITS) + `ADC_TARGET - (plus ? ONE : 0);

    // lambda <- lambda + delta*sign(E). Each sum has a spare bit, and has overflowed if its top
    // two differ.
    wire signed [LEVEL_BITS:0] moved = level + (sum < 0 ? -step : sum == 0 ? 0 : step);
    wire error_overflows = sum[ERROR_BITS] != sum[ERROR_BITS-1];
    wire level_overflows = moved[LEVEL_BITS] != moved[LEVEL_BITS-1];

    wire search_moves;
    wire signed [LEVEL_BITS-1:0] start_level, start_step;

    adc_search search (
        .clk(clk), .rst(rst), .valid(valid), .plus(plus), .frame_ends(frame_ends),
        .at_top(level == LEVEL_MAX), .at_bottom(level == 1),
        .searching(searching), .moves(search_moves),
        .start_level(start_level), .start_step(start_step)
    );

    always @(posedge clk) begin
        if (rst || valid && (search_moves || frame_ends && `ADC_RESET_EACH_FRAME)) begin
            level <= start_level;
            step <= start_step;
            error <= 0;
        end else if (valid && !searching) begin
            error <= !error_overflows ? sum : sum < 0 ? -ERROR_MAX - 1 : ERROR_MAX;
            level <= !level_overflows ? moved : moved < 0 ? -LEVEL_MAX - 1 : LEVEL_MAX;
        end
    end

    // A slow bus takes every ADC_STRIDE-th code, and always a frame's last, which is the next
    // frame's first threshold.
    always @(posedge clk) begin
        dac_write <= rst || valid && write_is_due;
        if (rst || valid && frame_ends) begin
            sample <= 0;
            until_write <= 0;
        end else if (valid) begin
            sample <= sample + 1;
            until_write <= write_is_due ? `ADC_STRIDE - 1 : until_write - 1;
        end
    end

    generate
        if (SPARE_BITS > 0) begin : rounded
            wire signed [`ADC_DAC_BITS:0] nearest = (level + (1 << (SPARE_BITS - 1))) >>> SPARE_BITS;
            assign dac_code = nearest > CODE_MAX ? CODE_MAX : nearest;
        end else begin : widened
            assign dac_code = level <<< -SPARE_BITS;
        end
    endgenerate
endmodule

`default_nettype wire
