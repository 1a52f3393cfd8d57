/* A clock that moves only when the test moves it. Link with --wrap=clock_gettime. */
#ifndef SPFACL_TEST_STOPPED_CLOCK_H
#define SPFACL_TEST_STOPPED_CLOCK_H

#include <stdint.h>
#include <time.h>

static uint64_t stopped_clock_ms = 1000000;

int read_stopped_clock(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");
int read_stopped_clock(clockid_t clock, struct timespec *now)
{
    (void)clock;
    *now = (struct timespec){(time_t)(stopped_clock_ms / 1000),
                             (long)(stopped_clock_ms % 1000 * 1000000)};
    return 0;
}

#endif
