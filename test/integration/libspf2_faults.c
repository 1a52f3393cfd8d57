/* Preloaded by test_compare.py: makes libspf2 break down for the senders that ask for it. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <spf2/spf.h>

static void misbehave(const char *how)
{
    if (strcmp(how, "abort") == 0)
        abort();
    if (strcmp(how, "segv") == 0)
        (void)raise(SIGSEGV);
    if (strcmp(how, "exit") == 0)
        exit(EXIT_SUCCESS);
    while (strcmp(how, "hang") == 0)
        pause();
    if (strcmp(how, "print") == 0) {
        (void)puts("noise");
        (void)fputs("noise\n", stderr);
        (void)fflush(stdout);
    }
}

/* The library calls this through its own table of symbols, where a preloaded one comes first. */
int SPF_request_is_loopback(SPF_request_t *request)
{
    misbehave(request->env_from_lp);
    return 0;
}
