/* A spacecraft around the mission loop: its instrument, medium, radio, ground station and faults.
 * It does not fly, but needs no libc, so that a scenario runs the same on an emulated processor. */
#ifndef OB_TESTBED_H
#define OB_TESTBED_H

#include "../kernels.h"
#include "../mission/mission.h"

/* An entry of the log is an obm_event, or one of these. */
#define OBT_UPSET 5
#define OBT_RESET 6      /* between writes */
#define OBT_TORN_RESET 7 /* in the middle of one */
#define OBT_NEW_RUN 8    /* there was no checkpoint */

/* The numbers of a scenario. Every field is one word. */
typedef struct {
    obm_config config;
    uint32_t budget;         /* work units in a tick, which is one cadence */
    uint32_t buffer;         /* cadences that the instrument keeps */
    uint32_t contact_ticks;  /* from one contact to the next */
    uint32_t contact_bytes;  /* that each can take */
    uint32_t upsets, resets; /* lengths of the lists below */
    uint32_t uploads;
} obt_plan;

/* In order of tick. An upset flips bit `detail` of the byte at `place`, counted through the memory
 * and then the medium. A reset comes once `place` bytes have been written, or at the tick's end.
 * An upload sends `detail` bytes from `place` in `banks`, for passes beyond that tick. */
typedef struct {
    uint32_t tick, place, detail;
} obt_incident;

typedef struct {
    uint32_t tick, kind, place;
} obt_entry;

typedef struct {
    uint32_t units, cells, searched, bytes; /* spent, stored, covered by a pass, and sent so far */
} obt_sample;

typedef struct {
    /* Set these, and zero the rest. */
    obt_plan plan;
    const obt_incident *upsets, *resets, *uploads;
    const uint8_t *banks;
    uint8_t *memory, *medium; /* of the sizes that obm_measure() gives */
    const ob_kernels *kernels;
    void (*radio)(const uint8_t *packet, uint32_t length); /* or null, for `telemetry` */
    uint8_t *telemetry;                                    /* room for `contact_bytes` a contact */
    obt_entry *log;                                        /* null, or room for `log_room` */
    uint32_t log_room;

    uint32_t tick, sent, logged;
    bool finished;   /* every pass is done, and every packet is down */
    obt_sample last; /* of the last tick */

    obm_mission mission;
    obm_sizes sizes;
    int32_t budget;
    uint32_t next_upset, next_reset, bytes_to_cut, room;
    bool awake, booted, armed, cut, torn;
} obt_spacecraft;

/* Runs one tick. `frames` holds a sample of each star for each cadence from `first` to this tick,
 * or to the end of the run. */
void obt_tick(obt_spacecraft *craft, const int32_t *frames, uint32_t first);

#endif
