/* Which of a fiducial's templates are worth scoring, from the four compressed numbers y alone.
 *
 * If a template's S/N is z, then y = z D plus noise, whatever the star holds. That noise has a
 * variance of 1 - |D|^2 along D, and of 1 across it. A template matters only if z can reach A, the
 * S/N to beat. The lookup tests one number, on which the list is sorted; the Y filter tests all. */
#ifndef OB_LOOKUP_H
#define OB_LOOKUP_H

#include "../bank/bank.h"

/* Parts of the method that a measurement on the ground can switch off. */
#define OB_NO_LOOKUP 1U
#define OB_NO_FILTER 2U
#define OB_NO_STOP 4U

typedef struct {
    const uint8_t *list;
    ob_range entries; /* that are left of the list */
    bool two_sided;   /* the list is sorted on D2, as from format 2; else on D1 */
    uint32_t switched_off;

    /* Q8, and all scaled down by 2^shift if the signal is strong. */
    int32_t shift, y[4];
    int32_t amplitude; /* A */
    int32_t likeliest; /* A, or more if y1 says so */
    int32_t noise;     /* of y2 to y4 */
    int32_t reach;     /* how far y2 may lie from likeliest * D2 */
    int32_t along;     /* the least square of y along D, Q16 */
} ob_window;

/* Finds where the window starts in the band's list, by a binary search whose comparisons it counts.
 * `spread` is the noise of y2 to y4: 1 in white noise. */
void ob_open_window(ob_window *w, const ob_band *band, const ob_real *y, ob_real spread,
                    ob_real amplitude, uint32_t *comparisons);

/* Narrows the window, once there is a higher S/N to beat. */
void ob_raise_amplitude(ob_window *w, ob_real amplitude);

/* The window's next entry. False if there is none. */
bool ob_take_entry(ob_window *w, ob_entry *entry);

bool ob_passes_filter(const ob_window *w, const ob_entry *entry);

/* The stop: the y1 below which fiducials are not visited. Were there a transit of any S/N from 0 to
 * twice `needed`, the chance that it has more than `needed` and yet so low a y1 is under 2%. */
ob_real ob_least_y1(ob_real needed);

#endif
