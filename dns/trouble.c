#include "dns/trouble.h"

#include <arpa/nameser.h>

static void write_code(struct buffer *out, int code)
{
    static const char *const names[] = {
        [ns_r_formerr] = "FORMERR", [ns_r_servfail] = "SERVFAIL", [ns_r_notimpl] = "NOTIMP",
        [ns_r_refused] = "REFUSED", [ns_r_notauth] = "NOTAUTH",   [ns_r_badvers] = "BADVERS",
    };
    if ((size_t)code < COUNT_OF(names) && names[code])
        buffer_add_text(out, names[code]);
    else
        buffer_printf(out, "with error code %d", code);
}

void dns_trouble_write(struct buffer *out, struct dns_trouble trouble)
{
    static const char *const texts[] = {
        [DNS_TROUBLE_NONE] = "",
        [DNS_TROUBLE_SILENCE] = "did not answer in time",
        [DNS_TROUBLE_SYSTEM] = "could not be reached: ",
        [DNS_TROUBLE_HUNG_UP] = "closed the connection",
        [DNS_TROUBLE_MALFORMED] = "sent a malformed reply",
        [DNS_TROUBLE_CODE] = "answered ",
        [DNS_TROUBLE_BOGUS] = "answered SERVFAIL because DNSSEC validation failed",
        [DNS_TROUBLE_NO_RECURSION] = "sent an empty reply without recursion",
        [DNS_TROUBLE_OFF_TOPIC] = "sent records that do not fit the question",
        [DNS_TROUBLE_ALIASES] = "found a chain of CNAMEs that loops or is too long",
    };
    char room[128];
    buffer_add_text(out, texts[trouble.kind]);
    if (trouble.kind == DNS_TROUBLE_SYSTEM)
        buffer_add_text(out, strerror_r(trouble.code, room, sizeof room));
    else if (trouble.kind == DNS_TROUBLE_CODE)
        write_code(out, trouble.code);
}

bool dns_trouble_shows_life(struct dns_trouble trouble)
{
    return trouble.kind == DNS_TROUBLE_BOGUS || trouble.kind == DNS_TROUBLE_ALIASES ||
           (trouble.kind == DNS_TROUBLE_CODE && trouble.code == ns_r_servfail);
}

/* A resolver that has lost its own network says SERVFAIL too, and a sound one is silent while it
 * waits for a domain's servers. */
enum dns_blame dns_trouble_blame(struct dns_trouble trouble)
{
    if (trouble.kind == DNS_TROUBLE_BOGUS || trouble.kind == DNS_TROUBLE_ALIASES)
        return DNS_BLAME_DOMAIN;
    return trouble.kind == DNS_TROUBLE_SILENCE || dns_trouble_shows_life(trouble)
               ? DNS_BLAME_UNKNOWN
               : DNS_BLAME_RESOLVER;
}
