/* libspf2 in a process of its own, where a crash or an endless loop harms only one check. It asks
 * the parent for DNS answers, so both engines read the same ones. */
#ifndef SPFACL_INSPECT_COMPARE_PEER_H
#define SPFACL_INSPECT_COMPARE_PEER_H

#include "dns/client.h"
#include "inspect/compare/cause.h"

struct peer;

/* NULL when memory runs out. */
struct peer *peer_new(struct dns_client *client, const struct spf_options *options);
void peer_free(struct peer *peer);

/* Repeats a check, with the answers that it read. A breakdown of the library is a verdict, not a
 * failure. The verdict lasts until the next call. */
bool peer_check(struct peer *peer, const struct traced_check *native, struct peer_verdict *verdict,
                struct error *error);

#endif
