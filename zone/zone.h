/* The resolver behind --zone: answers from an RFC 1035 master file, with wildcards and aliases. */
#ifndef SPFACL_ZONE_ZONE_H
#define SPFACL_ZONE_ZONE_H

#include "dns/resolver.h"
#include "zone/master_file.h"

struct dns_resolver *zone_resolver_load(const struct master_source *source, struct error *error);
/* `name` stands for the file's name in messages. */
struct dns_resolver *zone_resolver_parse(const char *name, struct span text, struct error *error);

#endif
