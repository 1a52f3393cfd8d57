/* What both engines do within one attempt at a check: ask for DNS answers, note a problem, and
 * keep their place in each record for the next attempt. */
#include "spf/attempt.h"

#include <stdlib.h>

#include "spf/check.h"

struct spf_attempt *spf_attempt_on_a_copy(struct spf_attempt_copy *copy,
                                          const struct spf_attempt *check)
{
    copy->verdict =
        (struct spf_verdict){.request = check->verdict->request, .values = check->verdict->values};
    copy->verdict.request.tracer = NULL;
    copy->attempt = (struct spf_attempt){.checker = check->checker,
                                         .verdict = &copy->verdict,
                                         .chain = check->chain,
                                         .subject = copy->subject};
    return &copy->attempt;
}

static inline const struct dns_answer *ask(struct spf_attempt *attempt,
                                           struct dns_question question, bool optional)
{
    const struct dns_answer *answer = NULL;
    if (attempt->outcome != OUTCOME_DONE)
        return NULL;
    attempt->outcome = (optional ? dns_view_get_optional : dns_view_get)(attempt->checker->view,
                                                                         question, &answer);
    SPF_TRACE(attempt, .kind = SPF_EVENT_ANSWER, .answer = answer);
    return answer;
}

const struct dns_answer *spf_attempt_ask(struct spf_attempt *attempt, struct span name,
                                         enum dns_type type)
{
    const struct dns_answer *answer = attempt->load.needed <= SPF_MAX_WEIGHT
                                          ? ask(attempt, (struct dns_question){name, type}, false)
                                          : NULL;
    /* A failure stays temperror, whatever it weighs. */
    if (!answer || dns_answer_is_error(answer) || spf_attempt_weigh(attempt, answer->weight))
        return answer;
    return NULL;
}

const struct dns_answer *spf_attempt_try(struct spf_attempt *attempt, struct span name,
                                         enum dns_type type)
{
    return ask(attempt, (struct dns_question){name, type}, true);
}

enum spf_match spf_attempt_blame(struct spf_attempt *attempt, enum spf_problem problem,
                                 struct span subject)
{
    subject = span_take(subject, DOMAIN_MAX_LENGTH);
    if (subject.length)
        memmove(attempt->subject, subject.data, subject.length);
    attempt->verdict->problem = problem;
    attempt->verdict->problem_subject = (struct span){attempt->subject, subject.length};
    return SPF_ABORT;
}

enum spf_match spf_attempt_blame_dns(struct spf_attempt *attempt, const struct dns_answer *answer)
{
    const bool late = answer->status == DNS_DEADLINE;
    attempt->verdict->failed_query =
        (struct spf_failed_query){answer->question.type, answer->blame, dns_answer_cause(answer)};
    return spf_attempt_blame(attempt, late ? SPF_PROBLEM_DEADLINE : SPF_PROBLEM_DNS,
                             answer->question.name);
}

enum spf_match spf_attempt_count_void(struct spf_attempt *attempt, const struct dns_answer *answer)
{
    struct spf_verdict *verdict = attempt->verdict;
    if (spf_is_void_lookup(answer) &&
        !spf_count_void(&verdict->void_lookups, &verdict->request.options))
        return spf_attempt_blame(attempt, SPF_PROBLEM_TOO_MANY_VOIDS, answer->question.name);
    return SPF_NO_MATCH;
}

struct span spf_attempt_keep_scratch(struct spf_attempt *attempt)
{
    struct spf_checker *checker = attempt->checker;
    struct span kept = SPAN("");
    if (checker->scratch.failed ||
        !arena_copy(&checker->arena, buffer_span(&checker->scratch), &kept))
        attempt->outcome = OUTCOME_FAILED;
    return kept;
}

void spf_attempt_report(const struct spf_attempt *attempt, struct spf_event event)
{
    const struct spf_verdict *verdict = attempt->verdict;
    if (attempt->outcome != OUTCOME_DONE)
        return;
    event.problem = verdict->problem;
    event.dns_terms = verdict->dns_terms;
    event.void_lookups = verdict->void_lookups;
    verdict->request.tracer->observe(verdict->request.tracer->context, &event);
}

struct spf_progress *spf_progress_new(unsigned max_dns_terms)
{
    const size_t count = (size_t)max_dns_terms + 1;
    struct spf_progress *progress =
        malloc(sizeof *progress + count * sizeof progress->positions[0]);
    if (!progress)
        return NULL;
    progress->count = count;
    for (size_t i = 0; i < count; i++)
        memset(&progress->positions[i], 0, offsetof(struct spf_position, term));
    return progress;
}

size_t spf_progress_size(const struct spf_progress *progress)
{
    if (!progress)
        return 0;
    size_t size = sizeof *progress + progress->count * sizeof progress->positions[0];
    for (size_t i = 0; i < progress->count; i++)
        if (progress->positions[i].owned)
            size += spf_record_size(progress->positions[i].owned);
    return size;
}

void spf_progress_free(struct spf_progress *progress)
{
    for (size_t i = 0; progress && i < progress->count; i++)
        free(progress->positions[i].owned);
    free(progress);
}
