/* Linked in the place of spf/libspf2.c and its loader: the stand-in never brings the real library
 * into a program beside itself. */
#include "spf/attempt.h"
#include "spf/libspf2_loader.h"

#define ONE_ENGINE "the stand-in for libspf2 has only the native engine"

bool libspf2_is_usable(struct error *error)
{
    return error_set(error, ONE_ENGINE);
}

void spf_run_libspf2(struct spf_attempt *attempt)
{
    attempt->verdict->result = SPF_TEMPERROR;
    spf_attempt_blame(attempt, SPF_PROBLEM_LIBSPF2, SPAN(ONE_ENGINE));
}
