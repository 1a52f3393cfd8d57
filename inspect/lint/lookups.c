/* The DNS lookups of single terms, and what they count for. */
#include "base/domain.h"
#include "inspect/lint/internal.h"
#include "spf/counting.h"
#include "spf/selection.h"

/* The first macro letter of `letters` that the valid domain-spec uses, or NUL. */
static char find_macro(struct span text, const char *letters)
{
    for (size_t at = 0; at + 2 < text.length; at += text.data[at] == '%' ? 2 : 1)
        if (text.data[at] == '%' && text.data[at + 1] == '{' &&
            ascii_is_one_of(ascii_lower(text.data[at + 2]), letters))
            return ascii_lower(text.data[at + 2]);
    return '\0';
}

static const char *meaning_of(char letter)
{
    if (letter == 'h')
        return "the client's HELO name";
    if (letter == 'p')
        return "the client's host name";
    return ascii_is_one_of(letter, "iv") ? "the client's address"
                                         : "the sender that the client gives";
}

static void note_dependence(struct lint *lint, struct place place, const struct spf_term *term,
                            char letter)
{
    const bool leads_on = term->kind >= SPF_TERM_INCLUDE;
    findings_add(
        lint->findings, FINDING_DEPENDS_ON_CLIENT, place,
        "the macro %%{%c} makes the answer depend on %s, so %s", letter, meaning_of(letter),
        leads_on ? "the record that this leads to is neither checked nor counted"
                 : "the name was not looked up; it is a void lookup whenever it finds nothing");
}

static bool expand_for_domain(struct lint *lint, const struct source *source,
                              const struct spf_term *term, struct span *target)
{
    struct buffer text = {0};
    spf_macro_expand(&text, term->target.length ? term->target : SPAN("%{d}"), SPF_MACRO_IN_TERM,
                     &(struct spf_macro_values){.domain = source->domain});
    const struct span name = spf_shorten_name(buffer_span(&text));
    lint->findings->failed |= text.failed || !arena_copy(&lint->findings->arena, name, target);
    buffer_free(&text);
    return !lint->findings->failed;
}

static bool lacks_domain(const struct source *source, const struct spf_term *term)
{
    return source->domain.length == 0 &&
           (term->target.length == 0 || find_macro(term->target, "d"));
}

bool lint_find_target(struct lint *lint, const struct source *source, const struct spf_term *term,
                      struct span *target)
{
    const struct place place = place_of_term(source, term);
    const char letter = find_macro(term->target, "sloiphv");
    if (letter)
        note_dependence(lint, place, term, letter);
    else if (lacks_domain(source, term))
        findings_suggest(lint->findings,
                         findings_add(lint->findings, FINDING_NEEDS_DOMAIN, place,
                                      "this term is counted, but not looked up, because no domain "
                                      "was given"),
                         "name the domain after the record: --record TEXT DOMAIN");
    else
        return expand_for_domain(lint, source, term, target);
    return false;
}

static void count_void(struct lint *lint, const struct source *source, const struct spf_term *term,
                       const struct dns_answer *answer)
{
    const struct place place = place_of_term(source, term);
    const struct spf_options *limits = &lint->report->limits;
    if (!spf_is_void_lookup(answer))
        return;
    const bool was_within = lint->counts.void_lookups <= limits->max_void_lookups;
    if (!spf_count_void(&lint->counts.void_lookups, limits) && was_within)
        lint->first_excess_void = place;
    buffer_printf(&lint->void_terms, "%s%s %.*s", lint->void_terms.length ? ", " : "",
                  dns_type_name(answer->question.type), SPAN_ARGS(answer->question.name));
    /* A host with addresses of one family only is too common to remark on. */
    if (answer->status == DNS_NO_DOMAIN || answer->question.type == DNS_MX)
        findings_add(lint->findings, FINDING_VOID_LOOKUP, place,
                     "%.*s %s, which counts as a void lookup", SPAN_ARGS(answer->question.name),
                     answer->status == DNS_NO_DOMAIN ? "does not exist" : "has no MX record");
}

/* The answer if it has records. */
static const struct dns_answer *require_records(struct lint *lint, const struct source *source,
                                                const struct spf_term *term,
                                                struct dns_question question)
{
    const struct dns_answer *answer = lint_ask(lint, question.name, question.type);
    if (lint_is_unanswered(lint, place_of_term(source, term), answer))
        return NULL;
    count_void(lint, source, term, answer);
    return dns_answer_is_void(answer) ? NULL : answer;
}

/* True if some host has an address. */
static bool look_up_mx(struct lint *lint, const struct source *source, const struct spf_term *term,
                       struct span name)
{
    const struct place place = place_of_term(source, term);
    const struct dns_answer *hosts =
        require_records(lint, source, term, (struct dns_question){name, DNS_MX});
    if (hosts && spf_mx_has_too_many(hosts)) {
        lint_advise(lint,
                    findings_add(lint->findings, FINDING_TOO_MANY_MX, place,
                                 "%.*s has %u MX hosts, and more than %d give permerror",
                                 SPAN_ARGS(name), hosts->count, SPF_MAX_HOSTS),
                    SPF_PROBLEM_TOO_MANY_MX, name);
        return false;
    }
    struct spf_mx_hosts walk = {.hosts = hosts};
    bool has_address = false;
    for (struct span host; hosts && spf_mx_next(&walk, &host);) {
        const struct dns_answer *addresses = lint_ask(lint, host, spf_address_type(lint->family));
        if (!addresses || lint_is_unanswered(lint, place, addresses))
            continue;
        has_address |= addresses->count > 0;
        spf_mx_note(&walk, addresses);
    }
    if (walk.void_lookup)
        count_void(lint, source, term, walk.void_lookup);
    return has_address;
}

bool lint_look_up_hosts(struct lint *lint, const struct source *source, const struct spf_term *term)
{
    struct span target;
    if (term->kind == SPF_TERM_PTR || !lint_find_target(lint, source, term, &target)) {
        lint->unsure_voids += term->kind == SPF_TERM_PTR || find_macro(term->target, "sloiphv");
        return false;
    }
    if (term->kind == SPF_TERM_EXISTS)
        return require_records(lint, source, term, (struct dns_question){target, DNS_A}) != NULL;
    const bool has_address =
        term->kind == SPF_TERM_MX
            ? look_up_mx(lint, source, term, target)
            : require_records(lint, source, term,
                              (struct dns_question){target, spf_address_type(lint->family)}) !=
                  NULL;
    return has_address && (lint->family == IP_V6 ? term->prefix6 : term->prefix4) == 0;
}

static const char *why_unusable(const struct dns_answer *texts)
{
    if (texts->count != 1)
        return texts->count ? "more than one TXT record" : "no TXT record";
    const enum spf_fault fault = spf_macro_check(texts->records[0].text, SPF_MACRO_IN_TEXT).fault;
    return fault ? spf_fault_text(fault) : NULL;
}

/* RFC 7208 section 6.2: no fault here changes a result, so none is an error. */
void lint_check_explanation(struct lint *lint, const struct source *source)
{
    const struct spf_term *exp = source->record->exp;
    struct span target;
    if (!exp || find_macro(exp->target, "sloiphv") || lacks_domain(source, exp) ||
        !expand_for_domain(lint, source, exp, &target))
        return;
    const struct dns_answer *texts = lint_ask(lint, target, DNS_TXT);
    const char *fault = texts && !dns_answer_is_error(texts) ? why_unusable(texts) : NULL;
    if (fault)
        findings_suggest(lint->findings,
                         findings_add(lint->findings, FINDING_UNUSABLE_EXPLANATION,
                                      place_of_term(source, exp),
                                      "senders will not see the explanation, because %.*s has %s",
                                      SPAN_ARGS(target), fault),
                         "publish one TXT record there, in ASCII, or remove exp=");
}
