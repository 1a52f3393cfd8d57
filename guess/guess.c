/* Checks a domain that publishes no SPF record against a fallback record, and marks the verdict
 * as a guess. */
#include "guess/guess.h"

#include <limits.h>

bool guess_compile(struct arena *arena, struct span rule, struct span *record, struct error *error)
{
    rule = span_trim(rule);
    struct buffer text = {0};
    if (!span_starts_with_nocase(rule, SPAN("v=")) && !span_starts_with_nocase(rule, SPAN("spf2.")))
        buffer_add_text(&text, "v=spf1 ");
    buffer_add(&text, rule);
    const bool copied = !text.failed && arena_copy(arena, buffer_span(&text), record);
    buffer_free(&text);
    return copied ? spf_record_check(*record, error) : error_no_memory(error);
}

enum outcome guess_check(struct spf_checker *checker, const struct spf_request *request,
                         struct span record, const struct spf_verdict **verdict)
{
    const enum outcome outcome = spf_check(checker, request, verdict);
    if (outcome != OUTCOME_DONE || (*verdict)->result != SPF_NONE || record.length == 0 ||
        (*verdict)->problem == SPF_PROBLEM_MALFORMED_DOMAIN)
        return outcome;

    struct spf_request guess = *request;
    guess.record = record;
    guess.origin = SPF_ORIGIN_GUESS;
    /* The limit on void lookups is there to curb a stranger's record. The guess record is the
     * site's own, and finding nothing for a, mx and ptr alike is ordinary. */
    guess.options.max_void_lookups = UINT_MAX;
    return spf_check(checker, &guess, verdict);
}

const struct spf_verdict *guess_check_blocking(struct spf_checker *checker,
                                               const struct spf_request *request,
                                               struct span record)
{
    for (;;) {
        const struct spf_verdict *verdict = NULL;
        const enum outcome outcome = guess_check(checker, request, record, &verdict);
        if (outcome == OUTCOME_DONE)
            return verdict;
        if (outcome == OUTCOME_FAILED || !dns_view_wait(checker->view))
            return NULL;
    }
}
