/* Why libspf2 and the native engine give different results. */
#ifndef SPFACL_INSPECT_COMPARE_CAUSE_H
#define SPFACL_INSPECT_COMPARE_CAUSE_H

#include "base/domain.h"
#include "inspect/explain/explanation.h"

/* What libspf2 made of a request. */
struct peer_verdict {
    const char *fault; /* how the library broke down; NULL if it gave a result */
    enum spf_result result;
    enum spf_problem problem;
    char message[DOMAIN_MAX_LENGTH + 1]; /* its own words for an error */
    const struct trail_lookup *lookups;  /* the answers that it read, in order */
};

struct cause {
    const char *code; /* in the output; scripts rely on it */
    const char *text;
};

const struct cause *cause_of_difference(const struct traced_check *native,
                                        const struct peer_verdict *peer);

#endif
