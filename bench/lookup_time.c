/* lookup_time CONFIG DOMAINS: the nanoseconds for one RCPT decision, where the rules accept
 * d0.example to d(DOMAINS-1).example and refuse the rest. Half of the recipients are listed. */
#include <stdio.h>
#include <stdlib.h>

#include <spfacl.h>

#include "base/clock.h"

enum { DECISIONS = 1000000 };

static bool decides_rightly(spfacl_session *session, unsigned long number, bool listed)
{
    char recipient[64];
    const spfacl_decision *decision = NULL;
    (void)snprintf(recipient, sizeof recipient, "a@%c%lu.example", listed ? 'd' : 'x', number);
    return spfacl_session_begin_message(session, "a@sender.example") == SPFACL_OK &&
           spfacl_session_set_recipient(session, recipient) == SPFACL_OK &&
           spfacl_session_run(session, SPFACL_STAGE_RCPT, &decision) == SPFACL_OK &&
           spfacl_decision_action(decision) == (listed ? SPFACL_ACCEPT : SPFACL_DENY);
}

static bool measure(spfacl_session *session, unsigned long domains)
{
    /* The first decision reads the file. */
    bool right = spfacl_session_connect(session, "192.0.2.1") == SPFACL_OK &&
                 decides_rightly(session, 0, true);
    const uint64_t start = clock_now_us();
    for (unsigned long i = 0; right && i < DECISIONS; i++)
        right = decides_rightly(session, i * 2654435761UL / 7 % domains, i % 2);
    return right && printf("%f\n", (double)(clock_now_us() - start) * 1000 / DECISIONS) > 0;
}

int main(int argc, char **argv)
{
    const unsigned long domains = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
    spfacl_config *config = domains ? spfacl_config_load(argv[1], NULL) : NULL;
    spfacl_resolver *resolver = config ? spfacl_resolver_new(config, "127.0.0.1", NULL) : NULL;
    spfacl_session *session = resolver ? spfacl_session_new(config, resolver) : NULL;
    const bool measured = session && measure(session, domains);
    spfacl_session_free(session);
    spfacl_resolver_free(resolver);
    spfacl_config_free(config);
    return measured ? EXIT_SUCCESS : EXIT_FAILURE;
}
