/* A zone file that is about to be published. */
#ifndef SPFACL_INSPECT_LINT_DRAFT_ZONE_H
#define SPFACL_INSPECT_LINT_DRAFT_ZONE_H

#include "base/arena.h"
#include "base/hash_table.h"
#include "dns/resolver.h"
#include "zone/master_file.h"

struct draft_name {
    struct span name;
    struct draft_name *next;
    struct span target;  /* of an alias; the text of a TXT record */
    struct span written; /* the data as the file has it */
};

/* A zeroed struct is empty. */
struct draft_zone {
    struct arena arena;
    /* In the order of the file, each once: those with an SPF record, or an attempt at one. */
    struct draft_name *spf_names;
    struct draft_name *last_spf_name;
    struct hash_table spf_by_name;
    struct draft_name *apexes;
    struct draft_name *aliases;
};

/* Fills the draft while the file is read. */
struct master_sink draft_zone_sink(struct draft_zone *draft);
/* How the file writes the name's SPF record, if that is `text`. Otherwise empty. */
struct span draft_zone_written(const struct draft_zone *draft, struct span name, struct span text);
void draft_zone_free(struct draft_zone *draft);

/* Answers as DNS will once the file is published: from the file for its own names and all below
 * its SOA records, and from `server` (NULL for the system's) for the rest. `draft` must outlive
 * the resolver, which takes `file`, also when it fails. */
struct dns_resolver *draft_zone_resolver(const struct draft_zone *draft, struct dns_resolver *file,
                                         const char *server, struct error *error);

#endif
