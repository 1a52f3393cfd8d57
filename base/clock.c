/* The clocks behind deadlines, lifetimes and measured times. */
#include "base/clock.h"

#include <time.h>

uint64_t clock_now_us(void)
{
    struct timespec now = {0};
    /* Unlike CLOCK_MONOTONIC it runs on during a suspend, as the lifetimes of DNS answers do. */
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}
