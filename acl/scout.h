/* While a call waits for DNS, a further attempt looks for the checks and lookups that may come
 * next, so that their queries go out at once. It reads expired answers, passes over what it cannot
 * tell, and is thrown away. */
#ifndef SPFACL_ACL_SCOUT_H
#define SPFACL_ACL_SCOUT_H

#include "acl/run.h"

/* What a scouting attempt does after a clause that it cannot tell. */
enum acl_detour {
    ACL_DETOUR_NEXT_CLAUSE,
    ACL_DETOUR_NEXT_RULE,
    ACL_DETOUR_NONE, /* it ends there */
};

enum acl_detour acl_scout_past(struct acl_run *run, const struct acl_rule *rule,
                               const struct acl_clause *clause);

#endif
