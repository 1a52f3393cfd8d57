/* A clock that moves only when the test moves it. It takes the place of the C library's function,
 * under whichever name <time.h> gives that: on 32-bit systems with 64-bit time it has another. */
#ifndef SPFACL_TEST_STOPPED_CLOCK_H
#define SPFACL_TEST_STOPPED_CLOCK_H

#include <stdint.h>
#include <time.h>

static uint64_t stopped_clock_ms = 1000000;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    *now = (struct timespec){(time_t)(stopped_clock_ms / 1000),
                             (long)(stopped_clock_ms % 1000 * 1000000)};
    return 0;
}

#endif
