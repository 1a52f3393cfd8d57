/* Warns where policyd-spf reads a line of its file differently from spfacl, so that other mail
 * would be refused. */
#include "policyd/differences.h"

#include "base/mail.h"
#include "policyd/settings.h"
#include "policyd/writer.h"

#define GIVEN(text) SPAN_ARGS(span_take(text, 80))

/* The warnings are limited, since under spawn(8) every process logs them anew. */
enum { MOST_DIFFERENCES = 40 };

static const char AFTER_MARK[] = "it follows a byte-order mark";

static bool bears_on_refusals(enum policyd_option option)
{
    if (option < POLICYD_FIRST_GLOBAL_OPTION)
        return option != POLICYD_ENHANCED_STATUS_CODES && option != POLICYD_HEADER_TYPE &&
               option != POLICYD_REASON_MESSAGE;
    return option == POLICYD_MOCK || option == POLICYD_PER_USER ||
           option == POLICYD_INTERNAL_HOSTS || option == POLICYD_MACRO_LIST;
}

static void warn(struct policyd_reader *reader, unsigned line, struct span subject,
                 const struct error *difference)
{
    struct policyd_reader there = *reader;
    there.line = line;
    if (++reader->differences <= MOST_DIFFERENCES)
        policyd_warn(&there, POLICYD_DIFFERENCE, "%.*s: %s", GIVEN(subject), difference->text);
    else if (reader->differences == MOST_DIFFERENCES + 1)
        policyd_warn(&there, POLICYD_DIFFERENCE,
                     "policyd-spf reads this line otherwise too; further ones are not listed");
}

void policyd_readings_begin(struct policyd_readings *readings,
                            const struct policyd_settings *settings, bool for_one_user)
{
    readings->for_one_user = for_one_user;
    for (enum policyd_option option = 0; option < POLICYD_OPTION_COUNT; option++)
        readings->of[option] = (struct policyd_reading){.ours_then = settings->of[option]};
}

static const char *why_skipped(enum policyd_option option, struct span name, struct span given,
                               bool for_one_user)
{
    if (span_equal_nocase(span_trim(name), SPAN("defaultSeedOnly")))
        return "defaultSeedOnly has no effect there";
    if (option == POLICYD_TEST_ONLY && for_one_user)
        return "one recipient cannot have it there";
    if (span_trim(name).length < name.length)
        return "there is a space beside its name";
    if (!span_equal(name, span_of(policyd_option_name(option))))
        return "its name is in another case";
    return span_holds(given, '=') && option != POLICYD_REASON_URL ? "its value holds \"=\"" : NULL;
}

void policyd_readings_assign(struct policyd_readings *readings, struct policyd_reader *reader,
                             struct policyd_settings *settings, struct span assignment,
                             bool follows_mark)
{
    const bool for_one_user = readings->for_one_user;
    const enum policyd_option option =
        policyd_assign(reader, settings, span_trim(assignment), for_one_user);
    if (option == POLICYD_OPTION_COUNT)
        return;
    struct span name = span_split(&assignment, '=');
    if (!for_one_user) {
        name = span_trim(name);
        assignment = span_trim(assignment);
    }
    struct policyd_reading *reading = &readings->of[option];
    reading->why_skipped =
        follows_mark ? AFTER_MARK : why_skipped(option, name, assignment, for_one_user);
    if (reading->why_skipped)
        reading->skipped_line = reader->line;
    else
        *reading =
            (struct policyd_reading){reader->line, assignment, .ours_then = settings->of[option]};
}

/* To policyd-spf an unknown word refuses no result, but unlike False it lets errors be refused. */
static bool policy_differs(struct span given, const struct policyd_value *ours,
                           const struct policyd_settings *settings, struct error *difference)
{
    const bool refuses = ours->number != POLICYD_NEVER && ours->number != POLICYD_NO_CHECK;
    if (span_equal(given, ours->text))
        return false;
    error_set(difference,
              "policyd-spf does not know \"%.*s\", and %s; spfacl reads it as %.*s, and %s",
              GIVEN(given), refuses ? "accepts mail that fails" : "still turns errors away",
              SPAN_ARGS(ours->text), refuses ? "refuses that mail" : "accepts them");
    return refuses || settings->of[POLICYD_PERMERROR_REJECT].number ||
           settings->of[POLICYD_TEMPERROR_DEFER].number;
}

static bool truth_differs(struct span given, bool theirs, bool ours, const char *if_true,
                          const char *if_false, struct error *difference)
{
    error_set(difference, "policyd-spf takes \"%.*s\" as %s; spfacl takes it as %s, and %s",
              GIVEN(given), theirs ? "True" : "False", ours ? "True" : "False",
              ours ? if_true : if_false);
    return theirs != ours;
}

static bool has_stray_brace(struct span text, bool is_url)
{
    for (unsigned unnumbered = 0; text.length;) {
        const size_t placeholder = is_url ? 0 : policyd_placeholder_length(text);
        if (is_url && policyd_take_url_field(&text, &unnumbered) < POLICYD_URL_FIELDS)
            continue;
        if (span_consume(&text, SPAN("{{")) || span_consume(&text, SPAN("}}")))
            continue;
        if (!placeholder && ascii_is_one_of(text.data[0], "{}"))
            return true;
        text = span_drop(text, placeholder ? placeholder : 1);
    }
    return false;
}

static bool has_host_name(struct span list)
{
    struct policyd_network network;
    while (list.length) {
        struct span item = policyd_next_item(&list);
        span_consume(&item, SPAN("!"));
        if (!policyd_parse_network(item, &network))
            return true;
    }
    return false;
}

static bool value_differs(enum policyd_option option, struct span given,
                          const struct policyd_settings *settings, struct error *difference)
{
    const struct policyd_value *ours = &settings->of[option];
    const bool is_true = span_equal(given, SPAN("True"));
    switch (option) {
    case POLICYD_HELO_REJECT:
    case POLICYD_MAIL_FROM_REJECT:
        return policy_differs(given, ours, settings, difference);
    case POLICYD_PERMERROR_REJECT:
        return truth_differs(given, is_true, ours->number, "refuses mail with a permerror",
                             "accepts mail with a permerror", difference);
    case POLICYD_TEMPERROR_DEFER:
        return truth_differs(given, is_true, ours->number, "defers mail with a temperror",
                             "accepts mail with a temperror", difference);
    case POLICYD_NO_MAIL:
        return truth_differs(given, is_true, ours->number, "refuses only domains that send no mail",
                             "refuses more", difference);
    case POLICYD_MOCK:
        return truth_differs(given, given.length > 0, ours->number, "refuses nothing",
                             "checks and refuses mail", difference);
    case POLICYD_SKIP_ADDRESSES:
    case POLICYD_WHITELIST:
        return policyd_networks_differ(given, difference);
    case POLICYD_REJECT_NOT_PASS_DOMAINS:
    case POLICYD_HELO_WHITELIST:
    case POLICYD_DOMAIN_WHITELIST:
    case POLICYD_DOMAIN_WHITELIST_PTR:
        return ours->text.length && policyd_domains_differ(option, given, difference);
    case POLICYD_HELO_PASS_RESTRICTION:
    case POLICYD_MAIL_FROM_PASS_RESTRICTION:
        error_set(difference, "after a pass, policyd-spf answers Postfix with \"None\"; spfacl "
                              "takes that word for no restriction");
        return span_equal(span_trim(given), SPAN("None"));
    case POLICYD_REASON_MESSAGE:
    case POLICYD_REASON_URL:
        error_set(difference, "policyd-spf fails at a brace in this text, so that Postfix defers "
                              "the mail; spfacl refuses it for good");
        return has_stray_brace(given, option == POLICYD_REASON_URL);
    case POLICYD_PER_USER:
        error_set(difference, "policyd-spf finds the file only after \"text,\" with no space or "
                              "further comma; spfacl follows it");
        return ours->text.length && !(span_consume(&given, SPAN("text,")) &&
                                      span_equal(given, ours->text) && !span_holds(given, ','));
    case POLICYD_INTERNAL_HOSTS:
        error_set(difference, "pyspf-milter ignores host names here; spfacl matches them");
        return has_host_name(ours->text);
    default:
        return false;
    }
}

void policyd_readings_compare(const struct policyd_readings *readings,
                              struct policyd_reader *reader,
                              const struct policyd_settings *settings)
{
    struct error difference;
    for (enum policyd_option option = 0; option < POLICYD_OPTION_COUNT; option++) {
        const struct policyd_reading *reading = &readings->of[option];
        const struct span name = span_of(policyd_option_name(option));
        if (reading->why_skipped && bears_on_refusals(option) &&
            !policyd_same_value(&reading->ours_then, &settings->of[option])) {
            const bool observes = option == POLICYD_TEST_ONLY && !settings->of[option].number;
            error_set(&difference,
                      "policyd-spf 3 ignores this setting, since %s; spfacl follows it, and %s",
                      reading->why_skipped,
                      observes ? "refuses nothing, not even forgeries"
                               : "that changes what is refused");
            warn(reader, reading->skipped_line, name, &difference);
        } else if (reading->line && value_differs(option, reading->given, settings, &difference)) {
            warn(reader, reading->line, name, &difference);
        }
    }
}

void policyd_compare_user_syntax(struct policyd_reader *reader, struct span recipient,
                                 struct span assignments)
{
    bool fails = span_ends_with_nocase(assignments, SPAN("|"));
    while (assignments.length && !fails) {
        const struct span assignment = span_split(&assignments, '|');
        fails = !span_holds(assignment, '=') ||
                span_find(assignment, '=') != span_find_last(assignment, '=');
    }
    if (fails)
        warn(reader, reader->line, recipient,
             &(struct error){
                 .text = "policyd-spf fails unless each part of the line has one \"=\", so "
                         "that Postfix defers this recipient's mail; spfacl decides on it"});
}

static const char *why_not_found(struct span recipient)
{
    if (recipient.data[0] == '^')
        return "it is a pattern";
    for (size_t i = 0; i < recipient.length; i++)
        if (ascii_is_upper(recipient.data[i]))
            return "it has capital letters";
    return mail_address_parse(recipient).has_domain ? NULL : "it has no domain";
}

void policyd_compare_recipient(struct policyd_reader *reader, struct span recipient,
                               bool follows_mark, const struct policyd_settings *own,
                               const struct policyd_settings *main)
{
    const char *why = follows_mark ? AFTER_MARK : why_not_found(recipient);
    for (enum policyd_option option = 0; why && option < POLICYD_FIRST_GLOBAL_OPTION; option++) {
        if (!bears_on_refusals(option) || policyd_same_value(&own->of[option], &main->of[option]))
            continue;
        struct error difference;
        error_set(&difference,
                  "policyd-spf does not find this recipient, since %s; spfacl does, and its %s "
                  "changes what is refused",
                  why, policyd_option_name(option));
        warn(reader, reader->line, recipient, &difference);
        return;
    }
}
