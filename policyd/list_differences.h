/* The part of policyd/differences.h for lists. Each takes a list as it is written, and is true if
 * it has set `difference`. policyd-spf cuts a list at its commas, and trims no item. */
#ifndef SPFACL_POLICYD_LIST_DIFFERENCES_H
#define SPFACL_POLICYD_LIST_DIFFERENCES_H

#include "policyd/settings.h"

bool policyd_networks_differ(struct span list, struct error *difference);
bool policyd_domains_differ(enum policyd_option option, struct span list, struct error *difference);

#endif
