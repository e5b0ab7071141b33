/* Words for the status codes. Leave this file out where no text is wanted. */
#include "onboard.h"

const char *ob_status_text(ob_status status)
{
    /* In the order of ob_status, each ended by a zero byte. A table would pad them. */
    static const char texts[] = "ok\0"
                                "busy\0"
                                "a null pointer or an option out of range\0"
                                "not a bank\0"
                                "the bank is of a newer format than this core reads\0"
                                "the bank is truncated\0"
                                "the bank is damaged: its CRC does not match\0"
                                "the bank holds a field that is out of range\0"
                                "too little memory for this bank\0"
                                "the memory is not aligned to 8 bytes\0"
                                "no star has been started\0"
                                "the samples are not in order of time\0"
                                "a sample lies beyond the bank's span\0"
                                "too few cells hold data\0"
                                "the samples lack the bank's gaps\0"
                                "unknown status";
    size_t at = 0U, start = 0U;
    uint32_t passed = 0U;
    while ((passed < (uint32_t)status) && (at < (sizeof(texts) - 1U))) {
        at++;
        if (texts[at - 1U] == '\0') {
            start = at;
            passed++;
        }
    }
    return &texts[start];
}
