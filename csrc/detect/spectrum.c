/* One complex transform serves two stretches: with one as the real part and the other as the
 * imaginary, |X(k)|^2 + |X(-k)|^2 is twice the sum of their powers. */
#include "spectrum.h"

#define LONGEST_DAYS 100
#define VALUE_MAX 0x400000 /* every second stage halves, so 14 of them stay below 2^30 */
#define SLOWEST_BIN 3      /* fewer cycles in a stretch are a trend */

/* A line must stand this many deviations above the mean power, and have this share of the strongest
 * line's, or of the wave's that went before. A transit's harmonics each have less of its own, and
 * are spared. */
#define LINE_SIGMA 7
#define LINE_SHARE 9

enum { CHOOSE, LOAD, TRANSFORM, ADD, PEAKS };

void ob_begin_spectrum(ob_spectrum *s, const ob_noise_model *noise, bool whitened, int32_t *re,
                       int32_t *im)
{
    /* Where gaps are cut, the stored cells may take more transforms than their number suggests. */
    bool is_cut = ob_is_cut(noise->cells);
    int32_t cells = noise->grid->cells;
    int32_t longest =
        ob_clamp(LONGEST_DAYS * noise->grid->day, OB_MIN_CELLS, is_cut ? ((2 * cells) / 3) : cells);
    s->bits = ob_min(ob_bits((uint32_t)longest) - 1, OB_SPECTRUM_BITS);
    int32_t size = 1 << s->bits;
    s->noise = noise;
    s->whitened = whitened;
    s->re = re;
    s->im = im;
    /* With no room behind the transform there is only one, and the power takes its place. */
    s->power = ob_from_words(&re[(is_cut || (cells > (2 * size))) ? size : 0]);
    s->bins = size / 2;
    s->length = ob_min(size, ((is_cut ? noise->grid->span : cells) + 1) / 2);
    s->segments = 0;
    s->lines = 0;
    s->total = 0;
    s->phase = CHOOSE;
    s->cursor = 0;
    s->stage = 0;
    s->run = 0;
    s->start[1] = -s->length;
}

/* The first time from `from` that is in a run, or the span's end. */
static int32_t next_data(ob_spectrum *s, int32_t from)
{
    const ob_cells *cells = s->noise->cells;
    while ((s->run < cells->run_count)
           && (ob_time_of_place(cells, cells->runs[s->run].to) <= from)) {
        s->run++;
    }
    return (s->run < cells->run_count)
               ? ob_max(ob_time_of_place(cells, cells->runs[s->run].from), from)
               : s->noise->grid->span;
}

static int32_t choose_stretches(ob_spectrum *s)
{
    s->start[0] = next_data(s, s->start[1] + s->length);
    s->start[1] = next_data(s, s->start[0] + s->length);
    return (s->start[0] < s->noise->grid->span) ? LOAD : PEAKS;
}

static int32_t value_at(const ob_spectrum *s, int32_t part, int32_t j)
{
    const ob_noise_model *noise = s->noise;
    int32_t i = ob_place(noise->cells, s->start[part] + j);
    int32_t value = 0;
    if ((j < s->length) && (i < noise->grid->cells) && ob_has_data(noise, i)) {
        value = s->whitened ? noise->innovation[i] : (noise->residual[i] / 8);
    }
    return ob_clamp(value, -VALUE_MAX, VALUE_MAX);
}

static int32_t reversed(int32_t index, int32_t bits)
{
    uint32_t v = (uint32_t)index;
    v = ((v & 0x5555U) << 1) | ((v >> 1) & 0x5555U);
    v = ((v & 0x3333U) << 2) | ((v >> 2) & 0x3333U);
    v = ((v & 0x0F0FU) << 4) | ((v >> 4) & 0x0F0FU);
    v = ((v & 0x00FFU) << 8) | (v >> 8);
    return (int32_t)(v >> (16 - bits));
}

static bool load(ob_spectrum *s)
{
    ob_range r;
    bool last = ob_sweep(&s->cursor, 2 * s->bins, OB_UNIT_BUTTERFLIES, &r);
    for (int32_t j = r.from; j < r.to; j++) {
        int32_t place = reversed(j, s->bits);
        s->re[place] = value_at(s, 0, j);
        s->im[place] = value_at(s, 1, j);
    }
    return last;
}

/* Decimation in time. The butterflies of a stage go in order of their angle. */
static bool transform(ob_spectrum *s)
{
    int32_t *re = s->re, *im = s->im;
    int32_t half = 1 << s->stage, group_bits = s->bits - 1 - s->stage, shrink = s->stage % 2;
    int32_t sine = 0, cosine = 0;
    ob_range r;
    bool last = ob_sweep(&s->cursor, s->bins, OB_UNIT_BUTTERFLIES, &r);
    for (int32_t n = r.from; n < r.to; n++) {
        int32_t angle = n >> group_bits;
        int32_t group = n - (angle << group_bits);
        if ((group == 0) || (n == r.from)) {
            uint32_t turn = (uint32_t)angle << (31 - s->stage);
            sine = ob_sine(turn);
            cosine = ob_sine(turn + OB_QUARTER_TURN);
        }
        int32_t a = (group * 2 * half) + angle, b = a + half;
        int32_t x = (int32_t)((ob_times(re[b], cosine) + ob_times(im[b], sine) + 0x2000) >> 14);
        int32_t y = (int32_t)(((ob_times(im[b], cosine) - ob_times(re[b], sine)) + 0x2000) >> 14);
        re[b] = (re[a] - x) >> shrink;
        im[b] = (im[a] - y) >> shrink;
        re[a] = (re[a] + x) >> shrink;
        im[a] = (im[a] + y) >> shrink;
    }
    return ob_advance(&s->stage, last, s->bits - 1);
}

static int64_t squared_length(const ob_spectrum *s, int32_t k)
{
    return ob_times(s->re[k], s->re[k]) + ob_times(s->im[k], s->im[k]);
}

static bool add_power(ob_spectrum *s)
{
    ob_range r;
    bool last = ob_sweep(&s->cursor, s->bins, OB_UNIT_BUTTERFLIES / 2, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        ob_real power =
            ob_int64(squared_length(s, k) + squared_length(s, (k > 0) ? ((2 * s->bins) - k) : 0));
        s->power[k] = (s->segments == 0) ? power : ob_add(s->power[k], power);
        s->total = ob_add(s->total, power);
    }
    if (last) {
        s->segments += (s->start[1] < s->noise->grid->span) ? 2 : 1;
    }
    return last;
}

/* The line's place is the top of a parabola through the roots of three powers. */
static void add_line(ob_spectrum *s, int32_t k)
{
    ob_real before = ob_sqrt(s->power[k - 1]), after = ob_sqrt(s->power[k + 1]);
    ob_real bend = ob_sub(ob_scale(ob_sqrt(s->power[k]), 1), ob_add(before, after));
    int32_t off = ob_clamp(ob_to_fixed(ob_div(ob_sub(after, before), bend), 7), -128, 128);
    int32_t at = ob_min(s->lines, OB_MOST_LINES - 1);
    while ((at > 0) && (s->line[at - 1].power < s->power[k])) {
        s->line[at].frequency = s->line[at - 1].frequency;
        s->line[at].power = s->line[at - 1].power;
        at--;
    }
    s->line[at].frequency = ((k * 256) + off) << (23 - s->bits);
    s->line[at].power = s->power[k];
    s->lines = ob_min(s->lines + 1, OB_MOST_LINES);
}

static bool find_peaks(ob_spectrum *s)
{
    const ob_real *power = s->power;
    ob_real mean = ob_div_int(s->total, s->bins);
    ob_range r;
    bool last = ob_sweep(&s->cursor, s->bins - 1, OB_UNIT_BUTTERFLIES / 2, &r);
    for (int32_t k = ob_max(r.from, SLOWEST_BIN); k < r.to; k++) {
        ob_real least =
            (s->lines < OB_MOST_LINES) ? ob_scale(mean, 1) : s->line[OB_MOST_LINES - 1].power;
        if ((power[k] > least) && (power[k] > power[k - 1]) && (power[k] >= power[k + 1])) {
            add_line(s, k);
        }
    }
    return last;
}

bool ob_run_spectrum(ob_spectrum *s)
{
    bool done = false;
    switch (s->phase) {
    case CHOOSE:
        s->phase = choose_stretches(s);
        break;
    case LOAD:
        s->phase = load(s) ? TRANSFORM : LOAD;
        break;
    case TRANSFORM:
        s->phase = transform(s) ? ADD : TRANSFORM;
        break;
    case ADD:
        s->phase = add_power(s) ? CHOOSE : ADD;
        break;
    default:
        OB_ASSERT(s->segments > 0);
        done = find_peaks(s);
        break;
    }
    return done;
}

int32_t ob_clear_lines(const ob_spectrum *s, ob_real wave_square)
{
    ob_real excess = ob_div(OB_WHOLE(LINE_SIGMA), ob_sqrt(ob_int(s->segments)));
    ob_real mean = ob_div_int(s->total, s->bins);
    ob_real least = ob_mul(mean, ob_add(OB_WHOLE(1), excess));
    ob_real wave = ob_mul(mean, ob_div_int(wave_square, 2 * s->segments)); /* as a power */
    int32_t count = 0;
    while (
        (count < s->lines) && (s->line[count].power > least)
        && (ob_mul(s->line[count].power, OB_WHOLE(LINE_SHARE)) > ob_max(s->line[0].power, wave))) {
        count++;
    }
    return count;
}
