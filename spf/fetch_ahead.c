/* Fetching ahead. While a check waits for one answer, this walks the domain's records as far as
 * they are at hand, fresh or expired, and asks early for what their terms name. It runs again
 * whenever an answer comes, and so gets one level deeper with each round trip.
 *
 * It decides nothing: the check reads only fresh answers, in the order of its terms. So the walk
 * may leave out whatever is rare, large, or short of memory. */
#include <stdlib.h>

#include "spf/attempt.h"
#include "spf/check.h"

struct walk {
    struct dns_view *view;
    const struct spf_request *request;
    const struct spf_progress *progress;
    struct span domain;
    struct ip_address ip;
    unsigned dns_terms;
};

/* The functions that give a bool say whether fresh records show that the client passes. The terms
 * after such an include are then not worth a query. */
static bool walk_domain(struct walk *walk, struct span domain);

/*
 * Asks early unless a fresh answer is at hand. Gives the answer at hand, fresh or expired, or NULL.
 * The caller releases it.
 */
static struct dns_answer *fetch(const struct walk *walk, struct span name, enum dns_type type,
                                bool *is_fresh)
{
    const struct dns_question question = {name, type};
    struct dns_answer *answer = dns_view_peek(walk->view, question, is_fresh);
    if (!*is_fresh)
        dns_view_ask_early(walk->view, question);
    return answer;
}

static void fetch_addresses(const struct walk *walk, struct span host, enum dns_type type)
{
    bool is_fresh = false;
    dns_answer_release(fetch(walk, host, type, &is_fresh));
}

static void walk_mx(const struct walk *walk, struct span name)
{
    bool is_fresh = false;
    struct dns_answer *hosts = fetch(walk, name, DNS_MX, &is_fresh);
    struct spf_mx_hosts mx = {.hosts = hosts};
    for (struct span host; hosts && !spf_mx_has_too_many(hosts) && spf_mx_next(&mx, &host);)
        fetch_addresses(walk, host, spf_address_type(walk->ip.family));
    dns_answer_release(hosts);
}

/* The parsed record stays with its answer, where the check will find it. */
static const struct spf_record *record_in(const struct walk *walk, const struct dns_answer *texts)
{
    const enum spf_scope scope = walk->request->scope;
    struct span text = SPAN("");
    if (!texts || texts->weight > DNS_LARGEST_EARLY_ANSWER ||
        (scope != SPF_SCOPE_SPF && spf_select_record(texts, scope, &text)) ||
        spf_select_record(texts, SPF_SCOPE_SPF, &text) != 1 ||
        texts->weight + spf_record_size_for(text) > DNS_LARGEST_EARLY_ANSWER)
        return NULL;
    struct spf_record *parsed = texts->compiled ? NULL : spf_record_parse(text);
    if (parsed)
        dns_view_attach(walk->view, texts, parsed, spf_record_size(parsed));
    return texts->compiled;
}

/* What the macros of a term gave, if the check has come to that term. Otherwise empty. */
static struct span expanded_target(const struct walk *walk, const struct spf_term *term)
{
    for (size_t i = 0; walk->progress && i < walk->progress->count; i++) {
        const struct spf_position *at = &walk->progress->positions[i];
        if (at->has_target && at->record &&
            term == (at->term < at->record->count ? &at->record->terms[at->term]
                                                  : at->record->redirect))
            return (struct span){at->target, at->target_length};
    }
    return SPAN("");
}

static bool walk_record(struct walk *walk, const struct spf_record *record, struct span domain,
                        bool is_fresh);

/* A name that is made from the envelope is never sent early. But once the check itself has asked
 * for the record there, the plain names in that record can be. */
static bool walk_behind_macros(struct walk *walk, const struct spf_term *term)
{
    const struct dns_question question = {expanded_target(walk, term), DNS_TXT};
    bool is_fresh = false;
    if (term->kind < SPF_TERM_INCLUDE || question.name.length == 0)
        return false;
    struct dns_answer *texts = dns_view_peek(walk->view, question, &is_fresh);
    const bool passes = walk_record(walk, record_in(walk, texts), SPAN(""), is_fresh);
    dns_answer_release(texts);
    return passes;
}

static bool walk_dns_term(struct walk *walk, const struct spf_term *term, struct span domain)
{
    if (!spf_count_term(&walk->dns_terms, &walk->request->options))
        return false;
    if (term->has_macros)
        return walk_behind_macros(walk, term);
    const struct span target = term->target.length ? spf_shorten_name(term->target) : domain;
    if (term->kind == SPF_TERM_INCLUDE || term->kind == SPF_TERM_REDIRECT)
        return walk_domain(walk, target);
    if (term->kind == SPF_TERM_MX)
        walk_mx(walk, target);
    else if (term->kind == SPF_TERM_A)
        fetch_addresses(walk, target, spf_address_type(walk->ip.family));
    else if (term->kind == SPF_TERM_EXISTS)
        fetch_addresses(walk, target, DNS_A);
    return false;
}

/* A match in an expired record may be gone by now, so the walk goes on past it. */
static bool walk_record(struct walk *walk, const struct spf_record *record, struct span domain,
                        bool is_fresh)
{
    if (!record || record->error.fault)
        return false;
    for (size_t i = 0; i < record->count; i++) {
        const struct spf_term *term = &record->terms[i];
        if (term->kind > SPF_TERM_INCLUDE)
            continue;
        if (term->kind == SPF_TERM_ALL)
            return is_fresh && term->result == SPF_PASS;
        const bool matches = term->kind <= SPF_TERM_IP6 ? spf_network_holds(term, &walk->ip)
                                                        : walk_dns_term(walk, term, domain);
        if (matches && is_fresh)
            return term->result == SPF_PASS;
    }
    return record->redirect && walk_dns_term(walk, record->redirect, domain) && is_fresh;
}

static bool walk_domain(struct walk *walk, struct span domain)
{
    if (!spf_can_publish(domain))
        return false;
    if (walk->request->record.length && span_equal_nocase(domain, walk->domain)) {
        struct spf_record *given = spf_record_parse(walk->request->record);
        const bool passes = walk_record(walk, given, domain, true);
        free(given);
        return passes;
    }
    bool is_fresh = false;
    struct dns_answer *texts = fetch(walk, domain, DNS_TXT, &is_fresh);
    const bool passes = walk_record(walk, record_in(walk, texts), domain, is_fresh);
    dns_answer_release(texts);
    return passes;
}

void spf_fetch_ahead(struct dns_view *view, const struct spf_request *request, struct span domain,
                     const struct spf_progress *progress)
{
    struct walk walk = {.view = view,
                        .request = request,
                        .progress = progress,
                        .domain = domain,
                        .ip = ip_unmap(request->ip)};
    if (request->options.fetch_ahead && dns_view_may_ask_early(view))
        (void)walk_domain(&walk, domain);
}
