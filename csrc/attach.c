/* Gives a star its centroid and its regressors. */
#include "state.h"

static bool is_pair(const int32_t *const *axes) { return (axes[0] == NULL) == (axes[1] == NULL); }

static bool is_sound(const ob_ancillary *data)
{
    bool sound = (data != NULL) && is_pair(data->centroid) && is_pair(data->pointing)
                 && (data->count <= (uint32_t)OB_MAX_REGRESSORS) && (data->crowding >= 0)
                 && (data->crowding <= 0x10000);
    for (uint32_t k = 0U; sound && (k < data->count); k++) {
        sound = data->regressors[k] != NULL;
    }
    return sound;
}

size_t ob_ancillary_size(const ob_bank *bank, const ob_ancillary *data)
{
    size_t size = 0U;
    if ((bank != NULL) && (bank->bytes != NULL) && is_sound(data)) {
        ob_grid grid;
        ob_read_grid(bank->bytes, &grid);
        size = ob_lay_out_regress(&grid, data, NULL);
    }
    return size;
}

ob_status ob_attach(ob_search *search, const ob_ancillary *data, void *memory, size_t size)
{
    ob_status status = OB_OK;
    if (!OB_HAS_ANCILLARY || (search == NULL) || (memory == NULL) || !is_sound(data)
        || ob_is_random(search->bank) || (search->ingest.star.count > (uint32_t)INT32_MAX)) {
        status = OB_ERR_ARGUMENT;
    } else if ((search->status != OB_BUSY) || (search->result.work.units != 0U)) {
        status = OB_ERR_NOT_STARTED;
    } else if (((uintptr_t)memory % 8U) != 0U) {
        status = OB_ERR_ALIGNMENT;
    } else if (size < ob_lay_out_regress(&search->grid, data, NULL)) {
        status = OB_ERR_MEMORY;
    } else {
        (void)ob_lay_out_regress(&search->grid, data, memory);
        search->regress = memory;
    }
    return status;
}
