/* Words for the status codes. Leave this file out where no text is wanted. */
#include "onboard.h"

const char *ob_status_text(ob_status status)
{
    static const char texts[][56] = {
        "ok",
        "busy",
        "a null pointer or an option out of range",
        "not a bank",
        "the bank is of a newer format than this core reads",
        "the bank is truncated",
        "the bank is damaged: its CRC does not match",
        "the bank holds a field that is out of range",
        "too little memory for this bank",
        "the memory is not aligned to 8 bytes",
        "no star has been started",
        "the samples are not in order of time",
        "a sample lies beyond the bank's span",
        "too few cells hold data",
    };
    return ((size_t)status < (sizeof(texts) / sizeof(texts[0]))) ? texts[status] : "unknown status";
}
