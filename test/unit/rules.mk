# These tests count the library's allocations and make them fail.
obj/test/unit/%_memory_test: TEST_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

# These set the time themselves (test/support/stopped_clock.h).
obj/test/unit/dns_time_test obj/test/unit/dns_tries_test: TEST_LDFLAGS = -Wl,--wrap=clock_gettime
