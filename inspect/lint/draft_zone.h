/* A zone file that is about to be published. */
#ifndef SPFACL_INSPECT_LINT_DRAFT_ZONE_H
#define SPFACL_INSPECT_LINT_DRAFT_ZONE_H

#include "base/arena.h"
#include "base/error.h"
#include "dns/resolver.h"

struct draft_name {
    struct draft_name *next;
    struct span name;
    struct span target; /* of an alias */
};

/* A zeroed struct is empty. */
struct draft_zone {
    struct arena arena;
    /* In the order of the file, each once: those with an SPF record, or an attempt at one. */
    struct draft_name *spf_names;
    struct draft_name *apexes;
    struct draft_name *aliases;
};

bool draft_zone_read(struct draft_zone *draft, const char *path, struct error *error);
void draft_zone_free(struct draft_zone *draft);

/* Answers as DNS will once the file is published: from the file for its own names and all below
 * its SOA records, and from `server` (NULL for the system's) for the rest. `draft` must outlive
 * the resolver. */
struct dns_resolver *draft_zone_resolver(const struct draft_zone *draft, const char *path,
                                         const char *server, struct error *error);

#endif
