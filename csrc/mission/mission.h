/* onboard-transit: the mission loop. Samples go in; ranked targets and packets come out.
 *
 * It keeps the search's rules: C99, integers only, no heap, recursion, mutable globals or libc,
 * and the same bits on every target. One task at a time may call it.
 *
 *     obm_measure(&m.config, &sizes);          how much memory and medium to provide
 *     obm_format(&m) or obm_restore(&m);       for a new run; after a reset or OBM_ERR_DAMAGED
 *     obm_boot(&m, &budget);
 *     obm_upload(&m, &piece, &budget);         the first bank, and any later one
 *     obm_put_samples(&m, cadence, flux, &budget);     every cadence
 *     obm_step(&m, &budget);                           when there is time
 *     obm_send(&m, room, &budget);                     in contact
 *
 * Work. A call subtracts what it spends from `*budget`, in the search's work units, checksums and
 * repairs included. It does one piece of its job at least, and may overdraw by that piece. After
 * OBM_BUSY, call it again with the same arguments.
 *
 * Resets. The checkpoint is kept up to date on the medium by every call. A reset loses the star
 * in hand, which is searched again, and the cell that is being filled. So the instrument keeps
 * that cell's samples, and offers them again from obm_report.next_cadence. The ground may get a
 * packet twice.
 *
 * Upsets. Any bit of the memory or of the medium may flip between two calls. Nothing is used before
 * its checksum has held. Damage is corrected, or mended from another copy, or the work is repeated;
 * failing all three, the results that it touches carry an OBM_HEALTH_ bit. The obm_mission itself,
 * the code and the stack are not covered: keep the first two in ROM.
 *
 * Which samples and which bank a result rests on never depends on how fast the work went. So a
 * result without a health bit is the one that a run without faults gives.
 *
 * Times are tenths of a second from the start of cadence 0. docs/mission-formats.md gives the
 * bytes. Later versions add fields at the end of a struct and values at the end of an enum: zero a
 * struct before you fill it.
 */
#ifndef OB_MISSION_H
#define OB_MISSION_H

#include "../onboard.h"

#ifdef __cplusplus
extern "C" {
#endif

#define OBM_LINE_BYTES 128  /* memory and medium are checked in lines of this size */
#define OBM_PIECE_BYTES 124 /* of an upload */
#define OBM_BLOCK 62        /* the store is searched in whole blocks of this many cells */
#define OBM_MAX_PACKET 90   /* bytes */
#define OBM_MAX_STARS 1000000
#define OBM_MAX_COADD 63
#define OBM_MAX_PLANETS 4

typedef enum {
    OBM_OK = 0,
    OBM_BUSY = 1,              /* the budget has ended: call again */
    OBM_EMPTY = 2,             /* there is no such packet or target */
    OBM_ERR_ARGUMENT = 3,      /* a null pointer, or a value out of range */
    OBM_ERR_MEMORY = 4,        /* too little memory, or not aligned to 8 bytes */
    OBM_ERR_SEQUENCE = 5,      /* before the boot has ended, or a piece out of order */
    OBM_ERR_FULL = 6,          /* no room for this sample, bank or packet. Nothing has changed */
    OBM_ERR_NO_CHECKPOINT = 7, /* the medium holds none that this version and config can use */
    OBM_ERR_MEDIUM = 8,        /* a read or a write failed: call obm_restore() */
    OBM_ERR_DAMAGED = 9        /* state that is not saved is beyond repair: call obm_restore() */
} obm_status;

/* Why a result may differ from that of a run without faults. */
#define OBM_HEALTH_CELLS_LOST 0x01   /* some of this star's stored cells were beyond repair */
#define OBM_HEALTH_SAMPLES_LOST 0x02 /* the instrument has skipped cadences */
#define OBM_HEALTH_STATE_LOST 0x04   /* a line of the tables was beyond repair, and was cleared */

/* ---- Setting up ---- */

typedef struct {
    uint32_t stars;           /* 1 to OBM_MAX_STARS */
    uint32_t cadence_ms;      /* from one sample to the next */
    uint32_t coadd;           /* samples in a cell, which is also the bank's: 1 to OBM_MAX_COADD */
    uint32_t cells;           /* the length of the run. A star's cell takes 2 bytes, plus 1/31 */
    uint32_t revisit;         /* blocks from one search of the field to the next */
    uint32_t slots;           /* the most stars in the ranked list: 0 to 65,535 */
    uint32_t planets;         /* the most candidates for one star: 1 to OBM_MAX_PLANETS */
    uint32_t false_alarm;     /* as in ob_options: for one star in one pass */
    uint32_t bank_bytes;      /* of the largest bank that will be uploaded */
    uint32_t workspace_bytes; /* the largest ob_workspace_size() of those banks */
    uint32_t scrub;           /* lines to check and mend for each new cell, ahead of any need */
    uint32_t housekeeping;    /* cells from one housekeeping packet to the next */
} obm_config;

/* The memory holds, in this order, the tables, the store and the search's part. */
typedef struct {
    uint32_t table_bytes, store_bytes, search_bytes;
    uint32_t memory_bytes, medium_bytes;
} obm_sizes;

/* OBM_ERR_ARGUMENT for a setting out of range or a run of over 2^31 tenths of a second (6.8
 * years), and OBM_ERR_MEMORY if the memory or the medium would reach 2 GiB. Time: O(1). */
obm_status obm_measure(const obm_config *config, obm_sizes *sizes);

typedef enum {
    OBM_CORRECTED = 0, /* a flipped bit was found and put back */
    OBM_RELOADED = 1,  /* a line was replaced from another copy */
    OBM_REPEATED = 2,  /* the search's state was dropped, and its star begun again */
    OBM_LOST = 3,      /* no sound copy was left: results are flagged */
    OBM_HALTED = 4     /* the call returns OBM_ERR_DAMAGED */
} obm_event;

/* The caller's side. The medium is memory that survives a reset and any number of writes, such as
 * MRAM. It is read and written one aligned line at a time, and writes must reach it in order. A
 * write may stop at any byte, and leave the rest as it was. */
typedef struct {
    void *context;
    bool (*read)(void *context, uint32_t offset, uint8_t *line);
    bool (*write)(void *context, uint32_t offset, const uint8_t *line);
    void (*send)(void *context, const uint8_t *packet, uint32_t length);
    /* May be null. `offset` is that of the damaged line or part, in the medium or the memory. */
    void (*notify)(void *context, obm_event event, bool in_medium, uint32_t offset);
    /* May be null. Called after each ob_init(), so that a ground computer can pick its kernels. */
    void (*prepare)(void *context, ob_search *search);
} obm_port;

/* The loop never writes to this. All that changes is in `memory`, which need not be cleared. */
typedef struct {
    obm_config config;
    obm_port port;
    void *memory;
    size_t size;
} obm_mission;

/* Begins a new run, and gives up whatever the medium holds. Then call obm_boot(). Time: O(1). */
obm_status obm_format(const obm_mission *mission);

/* Begins to read the checkpoint. Then call obm_boot(). Time: O(1). */
obm_status obm_restore(const obm_mission *mission);

/* Fills the tables. A reset on the way does no harm. Time: O(budget); in all, O(stars). */
obm_status obm_boot(const obm_mission *mission, int32_t *budget);

/* ---- Input ---- */

/* Takes one sample of each star, in any unit; 0 or less is missing. A null `flux` is a planned gap.
 * A cadence that is already stored is ignored, and skipped ones count as lost. A star is stored to
 * 4 ppm within 6% of its first sample, and beyond that to 61 ppm, from 0 to twice that sample.
 * Time: O(budget); in all, O(stars). */
obm_status obm_put_samples(const obm_mission *mission, uint32_t cadence, const int32_t *flux,
                           int32_t *budget);

typedef struct {
    const uint8_t *bytes; /* OBM_PIECE_BYTES of them, or the rest of the bank */
    uint32_t offset;      /* 0 begins an upload, and drops one that is not yet in use */
    uint32_t total;       /* the bank's size */
    uint32_t after_cell;  /* the bank serves from the first pass that covers more cells than this */
} obm_piece;

typedef enum {
    OBM_UPLOAD_NONE = 0,
    OBM_UPLOAD_RECEIVING = 1,
    OBM_UPLOAD_CHECKING = 2,
    OBM_UPLOAD_ACCEPTED = 3, /* it waits for its first pass */
    OBM_UPLOAD_IN_USE = 4,
    OBM_UPLOAD_UNSOUND = 5,    /* refused by ob_bank_open() */
    OBM_UPLOAD_WRONG_GRID = 6, /* refused: not a covering bank for the store's cells */
    OBM_UPLOAD_TOO_LARGE = 7   /* refused: it needs more workspace than there is */
} obm_upload_state;

/* Takes the next piece of a bank. After the last, obm_step() checks the bank. Until it is swapped
 * in, and if it is refused, the old one stays. Time: O(1). */
obm_status obm_upload(const obm_mission *mission, const obm_piece *piece, int32_t *budget);

/* ---- Work ---- */

/* Files new cells, scrubs, checks an upload, searches and ranks. Pass k searches every star on its
 * first k * revisit blocks, and the last pass on all its cells. OBM_OK when nothing is left to do
 * until more samples or a bank come. While a search is under way, each call also checks and seals
 * the search's part, for a unit per 1.5 KiB. Time: O(budget). */
obm_status obm_step(const obm_mission *mission, int32_t *budget);

/* ---- Output ---- */

/* Gives the port the most valuable CCSDS packet that waits: new planets; withdrawals and flagged
 * stars; housekeeping; new binaries; known planets; known binaries; and last the ranked list.
 * Within a kind the highest S/N goes first. A result that still waits when its star is searched
 * again is replaced. OBM_EMPTY if none waits, and OBM_ERR_FULL if that packet is longer than
 * `room`. Time: O(stars). */
obm_status obm_send(const obm_mission *mission, uint32_t room, int32_t *budget);

typedef struct {
    uint32_t star;
    uint32_t next_transit; /* the first mid-transit after the newest cell */
    uint32_t period, duration;
    ob_q16 snr;
    uint32_t health; /* of any star in that pass, since each could have changed the ranks */
} obm_target;

/* The star that has this rank, from 0, in the last whole pass: those with a planet, by falling
 * S/N. OBM_EMPTY beyond the list's end, and while the list is being made. Time: O(1). */
obm_status obm_get_target(const obm_mission *mission, uint32_t rank, obm_target *target);

typedef struct {
    uint32_t next_cadence; /* the one that obm_put_samples() expects */
    uint32_t cells;        /* stored */
    uint32_t searched;     /* the cells that the last whole pass covered */
    uint32_t targets;      /* in the ranked list */
    uint32_t uploads;      /* received in full */
    uint32_t received;     /* bytes of the upload that is under way */
    obm_upload_state upload;
    uint32_t bank; /* the CRC of the bank in use */
    uint32_t health;
} obm_report;

/* Time: O(1). */
obm_status obm_get_report(const obm_mission *mission, obm_report *report);

#ifdef __cplusplus
}
#endif
#endif
