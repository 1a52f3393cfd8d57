/* Time that never goes back, from an arbitrary start. */
#ifndef SPFACL_BASE_CLOCK_H
#define SPFACL_BASE_CLOCK_H

#include <stdint.h>

uint64_t clock_now_us(void);

/* The same clock in milliseconds. Callers allow for it to be up to CLOCK_TICK_MS behind. */
uint64_t clock_coarse_ms(void);
enum { CLOCK_TICK_MS = 10 };

#endif
