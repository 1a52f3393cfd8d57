/* Where libspf2 puts a local policy: in a record that has -all or ~all, after the last mechanism
 * that refuses nobody. So it cannot speak for a domain that sends no mail ("v=spf1 -all"). */
#ifndef SPFACL_COMPAT_LOCAL_POLICY_H
#define SPFACL_COMPAT_LOCAL_POLICY_H

#include "spf/trace.h"

/* Follows the domain's own record, or the one that it redirects to. Starts zeroed. */
struct compat_policy_place {
    unsigned include_depth;
    size_t mechanisms_before; /* 0 if the record has no such place */
    size_t mechanisms_missed;
};

struct spf_tracer compat_policy_tracer(struct compat_policy_place *place);
/* Whether the traced check got as far as the place. */
bool compat_policy_is_reached(const struct compat_policy_place *place);

#endif
