#include "dns/roster.h"

enum {
    PROBE_PAUSE_MS = 5000,
    PLAIN_MS = 600000,
};

void dns_roster_order(struct dns_roster *roster, uint8_t order[DNS_MAX_SERVERS])
{
    const unsigned count = roster->servers.count;
    const uint64_t first = roster->servers.rotates ? roster->turn++ : 0;
    unsigned placed = 0;
    for (int is_set_back = 0; is_set_back <= 1; is_set_back++) {
        for (unsigned i = 0; i < count; i++) {
            const uint8_t server = (uint8_t)((first + i) % count);
            if ((roster->standings[server].probe_ms != 0) == is_set_back)
                order[placed++] = server;
        }
    }
}

void dns_roster_set_back(struct dns_roster *roster, unsigned server, uint64_t now_ms)
{
    if (!roster->standings[server].probe_ms)
        roster->standings[server].probe_ms = now_ms + PROBE_PAUSE_MS;
}

void dns_roster_credit(struct dns_roster *roster, unsigned server, bool asked_with_edns,
                       bool replied_with_edns, uint64_t now_ms)
{
    struct dns_standing *standing = &roster->standings[server];
    standing->probe_ms = 0;
    standing->knows_edns |= replied_with_edns;
    if (!asked_with_edns && !standing->knows_edns && standing->plain_until_ms <= now_ms)
        standing->plain_until_ms = now_ms + PLAIN_MS;
}

bool dns_roster_take_probe(struct dns_roster *roster, unsigned server, uint64_t now_ms)
{
    struct dns_standing *standing = &roster->standings[server];
    if (!standing->probe_ms || now_ms < standing->probe_ms)
        return false;
    standing->probe_ms = now_ms + PROBE_PAUSE_MS;
    return true;
}
