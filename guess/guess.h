/* A fallback record for domains that publish none: the best guess, and default rules. */
#ifndef SPFACL_GUESS_GUESS_H
#define SPFACL_GUESS_GUESS_H

#include "spf/check.h"

#define GUESS_DEFAULT_RECORD "v=spf1 a/24 mx/24 ptr ?all"

/* Makes a checked record of an option's value. A rule such as "?all" may leave out v=spf1. */
bool guess_compile(struct arena *arena, struct span rule, struct span *record, struct error *error);

/* The real check; then, if it gives none and `record` is not empty, that record's verdict, marked
 * as a guess. Outcomes are those of spf_check. */
enum outcome guess_check(struct spf_checker *checker, const struct spf_request *request,
                         struct span record, const struct spf_verdict **verdict);
/* The same, but waits for DNS. NULL when memory runs out. */
const struct spf_verdict *guess_check_blocking(struct spf_checker *checker,
                                               const struct spf_request *request,
                                               struct span record);

#endif
