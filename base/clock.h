/* Time that never goes back, from an arbitrary start. */
#ifndef SPFACL_BASE_CLOCK_H
#define SPFACL_BASE_CLOCK_H

#include <stdint.h>

uint64_t clock_now_us(void);

static inline uint64_t clock_now_ms(void)
{
    return clock_now_us() / 1000;
}

#endif
