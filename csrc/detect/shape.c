/* Fits a few templates to the events under the star's C^-1. Each is a trapezoid whose two sides may
 * differ. */
#include "shape.h"

#define ONE 0x1000 /* a template's height */
#define MANY_EVENTS 100
#define PLAIN_SQUARE 12 /* bits: an S/N of 64 */
#define FIRST_SHAPES 3  /* the box and the short ramps: if it wins, the longer ones lose too */
#define TICKS OB_TICKS_PER_CELL
/* The others allow for a lone event's box, which is only roughly its own. */
#define FOLDED_SHAPES 7

typedef struct {
    int8_t rise, fall;  /* the lengths of the sides, in half widths; 0 is one cell */
    int8_t start, stop; /* how far they move out: 1 or -1 is half a cell, -2 half the width, and 4
                           the width */
} outline;

static const outline outlines[OB_SHAPES] = {
    {0, 0, 0, 0},  {0, 4, 0, 0},  {4, 0, 0, 0},  {1, 1, 0, 0},  {2, 2, 0, 0},
    {0, 12, 0, 0}, {12, 0, 0, 0}, {0, 0, 1, 0},  {0, 0, -1, 0}, {0, 0, 0, 1},
    {0, 0, 0, -1}, {0, 0, -2, 0}, {0, 0, 0, -2}, {0, 0, 4, 0},  {0, 0, 0, 4}};

static int32_t move(int32_t code, int32_t half_width)
{
    return (ob_abs(code) > 1) ? ((code / 2) * half_width) : (code * (TICKS / 2));
}

/* An event with no data has no cells. */
static void lay_out(ob_shape *shape, const ob_noise_model *noise, ob_time centre, ob_time width)
{
    const outline *o = &outlines[shape->index];
    int32_t cells = noise->grid->cells;
    int32_t half_width = (int32_t)(width >> 25);
    int32_t middle = ob_saturate(centre >> 24, (cells + OB_MAX_WIDTH) * TICKS);
    shape->rise = ob_max(o->rise * half_width, TICKS);
    shape->fall = ob_max(o->fall * half_width, TICKS);
    shape->start = (middle - half_width) - move(o->start, half_width);
    shape->stop = (middle + half_width) + move(o->stop, half_width);
    bool seen = noise->weight_sum[ob_clamp(shape->start / TICKS, 0, cells)]
                != noise->weight_sum[ob_clamp((shape->stop / TICKS) + 1, 0, cells)];
    /* A ramp is at its deepest beside the sharp edge. */
    shape->stop = (o->fall > o->rise) ? (shape->start + (shape->fall / 2)) : shape->stop;
    shape->start = (o->rise > o->fall) ? (shape->stop - (shape->rise / 2)) : shape->start;
    shape->cell = ob_max((shape->start - (shape->rise / 2)) / TICKS, 0);
    shape->end = ob_clamp(((shape->stop + (shape->fall / 2)) / TICKS) + 1 + noise->order, 1, cells);
    shape->cell = seen ? shape->cell : shape->end;
    shape->fresh = 0;
}

/* A side that is at half height where `distance` is 0. */
static int32_t side(int32_t distance, int32_t length)
{
    int32_t along = distance + (length / 2);
    return (along <= 0) ? 0 : ((along >= length) ? ONE : ((along * (ONE / 16)) / (length / 16)));
}

static void add_cells(ob_shape *shape, const ob_noise_model *noise)
{
    int32_t end = ob_min(shape->cell + OB_UNIT_SHAPE, shape->end);
    ob_shape_totals totals = {shape, 0, 0};
    for (int32_t i = OB_VECTOR_KERNEL(noise, match_shape, shape->cell, end, &totals); i < end;
         i++) {
        int32_t tick = (i * TICKS) + (TICKS / 2);
        shape->history[i % OB_HISTORY] = (int16_t)ob_min(side(tick - shape->start, shape->rise),
                                                         side(shape->stop - tick, shape->fall));
        if (ob_has_data(noise, i)) {
            const int32_t *taps = ob_filter(noise, noise->age[i]);
            int64_t sum = 0;
            for (int32_t j = ob_min(noise->age[i], shape->fresh); j >= 0; j--) {
                sum += ob_times(taps[j], shape->history[(uint32_t)(i - j) % OB_HISTORY]);
            }
            int32_t white = ob_saturate(sum >> 20, 32 * ONE);
            totals.product += ob_times(white, noise->innovation[i]);
            totals.norm += ob_times(white, white * ob_innovation_weight(noise, i));
        }
        shape->fresh++;
    }
    shape->cell = ob_max(end, shape->cell);
    shape->sum = ob_add(shape->sum, ob_int64(totals.product));
    shape->norm = ob_add(shape->norm, ob_int64(totals.norm));
}

/* The first template is the box itself, which sets the unit for the others. */
static void close_template(ob_shape *shape, ob_real box_square)
{
    const outline *o = &outlines[shape->index];
    ob_real fit = (shape->sum > 0) ? ob_div(ob_square(shape->sum), shape->norm) : 0;
    shape->box = (shape->index == 0) ? fit : shape->box;
    ob_real square = ob_mul(box_square, ob_div(fit, shape->box));
    if (o->rise == o->fall) {
        shape->dip = ob_max(shape->dip, square);
    } else if (square > shape->glitch) {
        shape->glitch = square;
        shape->sharp_start = o->fall > o->rise;
    } else {
        /* a worse ramp */
    }
}

/* Of many strong events, every fifth shows the shape as well. */
static int32_t stride(const ob_noise_model *noise, const ob_box *box, ob_real square)
{
    bool many = (ob_cell_of(box->period) < (noise->cells->occupied / MANY_EVENTS))
                && (square > ob_scale(OB_WHOLE(1), PLAIN_SQUARE));
    return many ? 5 : 1;
}

OB_OUT_OF_LINE static void begin_template(ob_shape *shape, const ob_box *box)
{
    shape->index++;
    shape->time = ob_is_lone(box) ? box->epoch : ob_first_event(box, 0);
    shape->sum = 0;
    shape->norm = 0;
}

bool ob_compare_shapes(ob_shape *shape, const ob_noise_model *noise, const ob_box *box,
                       const ob_shifts *shifts, ob_real square)
{
    bool done = false;
    if (shape->index < 0) {
        shape->dip = square;
        shape->glitch = 0;
        begin_template(shape, box);
    }
    if (shape->end == 0) {
        ob_time shift = (shifts != NULL) ? ob_shift_near(shifts, shape->time) : 0;
        lay_out(shape, noise, ob_place_time(noise->cells, shape->time + shift),
                ob_clamp_width(box->width));
    }
    add_cells(shape, noise);
    if (shape->cell >= shape->end) {
        shape->end = 0;
        shape->time =
            ob_next_stored(noise->cells, shape->time, box->period * stride(noise, box, square));
        if (ob_cell_of(shape->time) >= noise->grid->span) {
            close_template(shape, square);
            begin_template(shape, box);
            done = (shape->index == (ob_is_lone(box) ? OB_SHAPES : FOLDED_SHAPES))
                   || ((shape->index == FIRST_SHAPES) && (shape->glitch < shape->dip));
            shape->index = done ? -1 : shape->index;
        }
    }
    return done;
}
