/*
 * Finds why libspf2 and the native engine differ. libspf2 does not report its steps, but its DNS
 * questions show how far it kept to ours. The cause is the first of its known departures from RFC
 * 7208 after the last answer that both read.
 */
#include "inspect/compare/compare.h"

/* RFC 7208 section 4.6.4. */
enum { MOST_PTR_NAMES = 10 };

static const struct cause fault = {
    .code = "libspf2-fault", .text = "libspf2 crashed or hung, as it would inside a mail server."};
static const struct cause loopback = {.code = "loopback",
                                      .text = "libspf2 passes a loopback client without a check. "
                                              "In rules, spf_pass_hosts does the same."};
static const struct cause syntax = {.code = "syntax-overlooked",
                                    .text = "libspf2 overlooks a syntax error in a record."};
static const struct cause zero_prefix = {
    .code = "zero-prefix",
    .text = "libspf2 refuses a record with a prefix length of /0, which is valid."};
static const struct cause valid_record = {.code = "valid-record-refused",
                                          .text = "libspf2 cannot parse a record that is valid."};
static const struct cause redirect = {
    .code = "redirect-order",
    .text = "libspf2 follows redirect= where it stands, and never tries the terms after it."};
static const struct cause macro = {
    .code = "macro-expansion",
    .text = "libspf2 expands a macro to another name than RFC 7208 does."};
static const struct cause ptr_failure = {
    .code = "ptr-dns-failure",
    .text = "libspf2 gives up at a DNS failure in a ptr term, which should only skip that name."};
static const struct cause ptr_limit = {.code = "ptr-limit",
                                       .text = "libspf2 gives up on a client with more than 10 PTR "
                                               "names, of which the rest should be ignored."};
static const struct cause term_limit = {
    .code = "term-limit",
    .text = "libspf2 lets a record pass the limit on DNS terms: it counts each included record "
            "apart, and stops one term late."};
static const struct cause void_limit = {
    .code = "void-limit", .text = "libspf2 has no limit on lookups that find nothing."};
static const struct cause mx_limit = {
    .code = "mx-limit", .text = "libspf2 accepts a match among more than 10 MX hosts."};
static const struct cause other = {
    .code = "other",
    .text = "The cause is none of those known; spfacl explain shows the native engine's steps."};

struct replay {
    const struct peer_verdict *peer;
    const struct dns_answer *peer_last; /* NULL if it asked nothing */
    const struct cause *since_common;   /* the first since the last answer that both read */
    const struct cause *earlier;
};

static void suspect(struct replay *replay, const struct cause *cause)
{
    if (!replay->since_common)
        replay->since_common = cause;
}

static void replay_lookups(struct replay *replay, const struct trail_lookup *lookup)
{
    for (; lookup; lookup = lookup->next) {
        if (!lookups_find(replay->peer->lookups, lookup->answer->question))
            continue;
        if (replay->since_common)
            replay->earlier = replay->since_common;
        replay->since_common = NULL;
    }
}

static bool has_zero_prefix(const struct spf_record *record)
{
    for (size_t i = 0; i < record->count; i++)
        if (record->terms[i].prefix4 == 0 || record->terms[i].prefix6 == 0)
            return true;
    return false;
}

static bool peer_stopped_at(const struct replay *replay, const struct dns_answer *answer)
{
    return replay->peer_last && dns_question_equal(replay->peer_last->question, answer->question);
}

/* Whether libspf2 could not compile the domain's record, which only its error text tells. */
static bool peer_refused(const struct replay *replay, const struct trail_domain *domain)
{
    return replay->peer->problem == SPF_PROBLEM_LIBSPF2 && domain->lookups &&
           peer_stopped_at(replay, domain->lookups->answer) &&
           strstr(replay->peer->message, "valid SPF record");
}

static const struct cause *ptr_departure(const struct replay *replay,
                                         const struct dns_answer *names)
{
    bool stopped_here = peer_stopped_at(replay, names);
    for (size_t i = 0; replay->peer_last && i < names->count; i++)
        stopped_here |= span_equal_nocase(names->records[i].text, replay->peer_last->question.name);
    if (stopped_here && dns_answer_is_error(replay->peer_last))
        return &ptr_failure;
    return names->count > MOST_PTR_NAMES && replay->peer->result == SPF_PERMERROR ? &ptr_limit
                                                                                  : NULL;
}

/* Whether libspf2 expanded a macro to another name, and one of the two names leads somewhere. */
static bool macro_departs(const struct replay *replay, const struct trail_term *step)
{
    const struct trail_lookup *lookup = step->inner ? step->inner->lookups : step->lookups;
    while (lookup && !span_equal_nocase(lookup->answer->question.name, step->target))
        lookup = lookup->next;
    if (!lookup || lookups_find(replay->peer->lookups, lookup->answer->question))
        return false;
    const struct dns_answer *last = replay->peer_last;
    return step->inner || !dns_answer_is_void(lookup->answer) ||
           replay->peer->problem == SPF_PROBLEM_LIBSPF2 ||
           (last && last->question.type == lookup->answer->question.type &&
            !dns_answer_is_void(last));
}

static void replay_domain(struct replay *replay, const struct trail_domain *domain);

static void replay_term(struct replay *replay, const struct trail_term *step)
{
    const struct spf_term *redirect_term = step->owner->record->redirect;
    if (redirect_term && step->term > redirect_term)
        suspect(replay, &redirect);
    replay_lookups(replay, step->lookups);
    if (step->term->has_macros && macro_departs(replay, step))
        suspect(replay, &macro);
    if (step->term->kind == SPF_TERM_PTR && step->lookups)
        suspect(replay, ptr_departure(replay, step->lookups->answer));
    if (step->inner)
        replay_domain(replay, step->inner);
}

static void replay_domain(struct replay *replay, const struct trail_domain *domain)
{
    replay_lookups(replay, domain->lookups);
    if (domain->record && !domain->record->error.fault && peer_refused(replay, domain))
        suspect(replay, has_zero_prefix(domain->record) ? &zero_prefix : &valid_record);
    for (const struct trail_term *step = domain->terms; step; step = step->next)
        if (step->term->kind != SPF_TERM_EXP)
            replay_term(replay, step);
}

static const struct cause *cause_of_problem(enum spf_problem problem)
{
    switch (problem) {
    case SPF_PROBLEM_SYNTAX:
        return &syntax;
    case SPF_PROBLEM_TOO_MANY_TERMS:
        return &term_limit;
    case SPF_PROBLEM_TOO_MANY_VOIDS:
        return &void_limit;
    case SPF_PROBLEM_TOO_MANY_MX:
        return &mx_limit;
    default:
        return NULL;
    }
}

const struct cause *cause_of_difference(const struct traced_check *native,
                                        const struct peer_verdict *peer)
{
    if (peer->fault)
        return &fault;
    if (peer->result == SPF_PASS && !peer->lookups)
        return &loopback;
    struct replay replay = {.peer = peer};
    for (const struct trail_lookup *lookup = peer->lookups; lookup; lookup = lookup->next)
        replay.peer_last = lookup->answer;
    replay_domain(&replay, native->trail.root);
    suspect(&replay, cause_of_problem(native->verdict->problem));
    if (replay.since_common)
        return replay.since_common;
    return replay.earlier ? replay.earlier : &other;
}
