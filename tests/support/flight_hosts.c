/* Stand-ins for a cFS app and an RTEMS task, around the sketches of docs/flight.md.
 * Each must report one star with a planet. */
#include <stdlib.h>
#include <string.h>

#include "bank_data.h"
#include "onboard.h"

#define BANK_TABLE_BYTES 16384U
#define UNITS_PER_WAKEUP 50U
#define CFE_SUCCESS 0

typedef int32_t int32;
typedef void rtems_task;
typedef uintptr_t rtems_task_argument;

static struct {
    uint64_t workspace[OB_DATA_WORKSPACE_BYTES / 8U];
    ob_search *search;
    ob_star star;
} App;
static ob_search *search;
static ob_options options;
static bool app_is_done;

static void expect(bool condition)
{
    if (!condition) {
        exit(EXIT_FAILURE);
    }
}

static void Report(ob_star star, ob_status status, const ob_result *result)
{
    expect(star.count > 0U && status == OB_OK && result->detected);
}

static void StartNextStar(void) { app_is_done = true; }

static const ob_star *wait_for_star(void) { return &App.star; }

static void pet_watchdog(void) {}

static void report(ob_status status, const ob_result *result)
{
    Report(App.star, status, result);
    exit(EXIT_SUCCESS);
}

#include "sketches.c"

int main(void)
{
    static uint8_t table[BANK_TABLE_BYTES];
    static int32_t flux[OB_DATA_CELLS];
    for (uint32_t i = 0U; i < OB_DATA_CELLS; i++) {
        flux[i] = 1000000 + (rand() % 1000) - ((i % 150U < 5U) ? 2000 : 0);
    }
    App.star = (ob_star){.count = OB_DATA_CELLS, .flux = flux};
    ob_default_options(&options);

    ob_bank bank;
    expect(ValidateBank(table) != CFE_SUCCESS);
    memcpy(table, ob_bank_data, ob_bank_data_size);
    expect(ValidateBank(table) == CFE_SUCCESS);
    expect(ob_bank_open(&bank, table, sizeof(table)) == OB_OK);
    expect(ob_init(&App.search, &bank, App.workspace, sizeof(App.workspace)) == OB_OK);
    expect(ob_start(App.search, &App.star, &options) == OB_OK);
    while (!app_is_done) {
        OnWakeup();
    }

    search = App.search;
    search_task(0U);
    return EXIT_FAILURE;
}
