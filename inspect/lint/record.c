/* The findings that a record's text shows, without DNS. */
#include "inspect/lint/internal.h"

static void report_syntax(struct findings *findings, const struct source *source,
                          const struct spf_term *term, const char **covered_to)
{
    struct advice advice = {0};
    advise_on_syntax(&advice, source->record, term);
    *covered_to = term->text.data + advice.mark.length;
    const struct place place = {source->domain, .mark = advice.mark};
    findings_advise(findings,
                    findings_add(findings, FINDING_SYNTAX, place, "%s, at character %zu",
                                 spf_fault_text(term->error.fault), term->error.offset + 1),
                    &advice);
}

static enum finding_kind kind_of_slip(const struct spf_term *term, const struct repair *repair,
                                      const char **message)
{
    *message = "receivers take this for an unknown modifier, and ignore it";
    if (term->kind == SPF_TERM_UNKNOWN_MODIFIER)
        return FINDING_IGNORED_MODIFIER;
    *message = "a space cuts this term in two, and the second half is invalid";
    if (repair->faulty.length > term->text.length)
        return FINDING_SYNTAX;
    *message = "this names a URL, which no lookup can find";
    if (!span_holds(buffer_span(&repair->replacement), ' '))
        return FINDING_SYNTAX;
    *message = "this is read as one term, but looks like two";
    return term->kind == SPF_TERM_INVALID ? FINDING_SYNTAX : FINDING_MISSING_SPACE;
}

/* Extensions such as ra= are left alone; what is reported looks like a slip. */
static bool report_slip(struct findings *findings, const struct source *source,
                        const struct spf_term *term, const char **covered_to)
{
    struct repair repair = {0};
    struct place place = place_of_term(source, term);
    const char *message = NULL;
    const bool is_slip =
        repair_at_seams(source->record, term, source->seams, &repair) ||
        (term->kind != SPF_TERM_INVALID && repair_term(source->record, term, &repair));
    if (is_slip) {
        const enum finding_kind kind = kind_of_slip(term, &repair, &message);
        place.mark.length = repair.faulty.length;
        *covered_to = term->text.data + repair.faulty.length;
        findings_replace(findings, findings_add(findings, kind, place, "%s", message),
                         &repair.replacement, repair.reason);
    } else if (term->kind != SPF_TERM_INVALID &&
               span_starts_with_nocase(term->text, SPAN("v=spf1"))) {
        kind_of_slip(term, &repair, &message);
        findings_suggest(findings,
                         findings_add(findings, FINDING_IGNORED_MODIFIER, place, "%s", message),
                         "keep only the first v=spf1");
    }
    findings->failed |= repair.replacement.failed;
    buffer_free(&repair.replacement);
    return is_slip;
}

static void check_after_all(struct findings *findings, const struct source *source,
                            const struct spf_term *all)
{
    const struct spf_record *record = source->record;
    for (const struct spf_term *term = all + 1; term < record->terms + record->count; term++)
        if (term->kind <= SPF_TERM_INCLUDE)
            findings_suggest(
                findings,
                findings_add(findings, FINDING_TERM_AFTER_ALL, place_of_term(source, term),
                             "this term is never tried, because it comes after %.*s",
                             SPAN_ARGS(all->text)),
                term->kind == SPF_TERM_ALL
                    ? "remove the marked term; the first all decides"
                    : "remove it, which changes no result; to have it tried, move it before all");
    if (record->redirect)
        findings_suggest(findings,
                         findings_add(findings, FINDING_IGNORED_REDIRECT,
                                      place_of_term(source, record->redirect),
                                      "the redirect is ignored, because the record has %.*s",
                                      SPAN_ARGS(all->text)),
                         "remove the redirect, which changes no result; to let that domain's hosts "
                         "pass, put an include before %.*s",
                         SPAN_ARGS(all->text));
}

void lint_check_text(struct findings *findings, struct source *source)
{
    const struct spf_record *record = source->record;
    const struct spf_term *all = NULL;
    const char *covered_to = record->text.data;
    size_t invalid = 0;
    for (const struct spf_term *term = record->terms; term < record->terms + record->count;
         term++) {
        if (term->text.data < covered_to)
            continue;
        if (term->kind == SPF_TERM_ALL && !all)
            all = term;
        if (report_slip(findings, source, term, &covered_to))
            source->has_slip = true;
        else if (term->kind == SPF_TERM_INVALID && invalid++ <= MOST_FINDINGS_OF_A_KIND)
            report_syntax(findings, source, term, &covered_to);
    }
    if (all)
        check_after_all(findings, source, all);
}

void lint_check_end(struct findings *findings, const struct source *source)
{
    /* The broken term may well be the missing all. */
    if (source->record->error.fault || source->has_slip)
        return;
    findings_suggest(findings,
                     findings_add(findings, FINDING_NO_ALL, (struct place){.name = source->domain},
                                  "the record has neither all nor redirect, so every other host "
                                  "gets neutral, and forgeries are not refused"),
                     "once it lists every sender, end the record with ~all or -all; ?all says "
                     "that neutral is meant");
}

static void check_width(struct findings *findings, struct place place, const struct spf_term *term)
{
    struct finding *finding = NULL;
    if (walk_is_wide(IP_V4, term->prefix4))
        finding = findings_add(findings, FINDING_WIDE_NETWORK, place,
                               "a /%u is very wide: it lets %llu IPv4 addresses send the domain's "
                               "mail",
                               term->prefix4, 1ULL << (32 - term->prefix4));
    else if (walk_is_wide(IP_V6, term->prefix6))
        finding = findings_add(findings, FINDING_WIDE_NETWORK, place,
                               "a /%u is very wide: it lets more than a whole provider's IPv6 "
                               "space send the domain's mail",
                               term->prefix6);
    findings_suggest(findings, finding, "list only the networks of the mail servers");
}

void lint_check_term(struct findings *findings, const struct frame *frame,
                     const struct spf_term *term)
{
    const struct place place = place_of_term(frame->source, term);
    if (term->kind == SPF_TERM_PTR)
        findings_suggest(findings,
                         findings_add(findings, FINDING_PTR, place,
                                      "ptr is slow and unreliable, and should not be published "
                                      "(RFC 7208 section 5.5)"),
                         "list the hosts with ip4:, ip6: or a:");
    /* In a record that is invalid anyway, a bare "all" is mostly what is left of "- all". */
    if (term->result != SPF_PASS || !frame->pass_permits ||
        (term > frame->source->record->terms && term[-1].kind == SPF_TERM_INVALID &&
         term[-1].text.length == 1))
        return;
    if (term->kind == SPF_TERM_ALL)
        findings_suggest(
            findings,
            findings_add(findings, FINDING_PASS_ALL, place,
                         "%s lets every host on the Internet send the domain's mail",
                         term->text.data[0] == '+' ? "+all" : "all, which means +all,"),
            "end the record with -all or ~all");
    else
        check_width(findings, place, term);
}
