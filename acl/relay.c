/* The relayed_by condition. */
#include "acl/keyword.h"
#include "acl/received.h"

/* Each relay is believed about the client before it, so the walk ends at the first stranger. A
 * field that cannot be read ends it too: the next one may be the sender's own. */
enum outcome acl_test_relay(struct acl_run *run, const struct acl_clause *clause,
                            enum acl_answer *answer)
{
    struct expansion *expansion = run->expansion;
    const struct header *header = expansion->envelope.received.first;
    const struct list *relays = NULL;
    struct received_from from = {.address = expansion->envelope.client};
    struct lookup_answer trusted;
    *answer = ACL_FAILS;
    TRY(expand_list(expansion, &clause->list, &relays));
    TRY(list_match_host(&expansion->lookup, relays, &from.address, &trusted));
    for (; trusted.found && header; header = header->next) {
        if (!span_equal_nocase(header->name, SPAN("Received")))
            continue;
        if (!received_parse(header->value, &from))
            return OUTCOME_DONE;
        TRY(list_match_host(&expansion->lookup, relays, &from.address, &trusted));
        /* The relay's own content filter has handed the message back to it. */
        trusted.found |= ip_is_loopback(&from.address);
        *answer = trusted.found ? ACL_FAILS : ACL_HOLDS;
    }
    if (*answer == ACL_FAILS)
        return OUTCOME_DONE;
    expansion->attempt.spf_client = from.address;
    expansion->lookup.helo = from.helo;
    ip_write(&expansion->lookup.scratch, &from.address);
    return lookup_keep_scratch(&expansion->lookup, &run->detail);
}
