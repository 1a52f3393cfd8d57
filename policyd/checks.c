/*
 * Writes the ACL for one set of policyd-spf's settings: exemptions, the HELO name, the sender, then
 * the header.
 */
#include "policyd/settings.h"
#include "policyd/writer.h"

#define EXPLAINING_URL "https://www.rfc-editor.org/rfc/rfc7208"

enum {
    PTR_TERMS_A_RECORD = 10,
    LOGS_EACH_RESULT = 2, /* the least debugLevel that does so */
};

struct profile_writer {
    struct buffer *out;
    const struct policyd_settings *settings;
    const struct policyd_value *of;
    struct span client; /* a template for the client's address */
    struct policyd_calls *calls;
    const struct policyd_file *file;
};

static const struct identity {
    const char *condition; /* also starts the names of its variables */
    const char *name;
    const char *scope, *subject; /* {0} and {1} of Reason_URL */
    enum policyd_option policy;
    enum policyd_option restriction;
    enum policyd_record record;
} helo = {.condition = "spf_helo",
          .name = "helo",
          .scope = "helo",
          .subject = "${lc:${if def:sender_helo_name{$sender_helo_name}{$sender_address_domain}}}",
          .policy = POLICYD_HELO_REJECT,
          .restriction = POLICYD_HELO_PASS_RESTRICTION,
          .record = POLICYD_RECORD_HELO},
  mail_from = {.condition = "spf",
               .name = "mailfrom",
               .scope = "mfrom",
               .subject = "${lc:$sender_address}",
               .policy = POLICYD_MAIL_FROM_REJECT,
               .restriction = POLICYD_MAIL_FROM_PASS_RESTRICTION,
               .record = POLICYD_RECORD_MAIL_FROM};

static enum policyd_policy policy_of(const struct profile_writer *writer,
                                     const struct identity *identity)
{
    return (enum policyd_policy)writer->of[identity->policy].number;
}

static bool is_checked(const struct profile_writer *writer, const struct identity *identity)
{
    return policy_of(writer, identity) != POLICYD_NO_CHECK;
}

/* Whether the HELO name counts for mail that has a sender. */
static bool checks_every_helo(const struct profile_writer *writer)
{
    return is_checked(writer, &helo) && policy_of(writer, &helo) != POLICYD_ON_NULL_SENDER;
}

/* Starts a rule on the identity's result. Under HELO_reject = Null, mail with a sender has none. */
static void begin_result_rule(const struct profile_writer *writer, const char *verb,
                              const struct identity *identity, const char *results)
{
    const bool needs_null_sender = policy_of(writer, identity) == POLICYD_ON_NULL_SENDER;
    if (needs_null_sender)
        write_rule(writer->out, verb, "senders = :");
    write_rule(writer->out, needs_null_sender ? "" : verb, "%s = %s", identity->condition, results);
}

static bool only_observes(const struct profile_writer *writer)
{
    return writer->of[POLICYD_TEST_ONLY].number == 0;
}

static bool is_inherited(const struct profile_writer *writer, enum policyd_option option)
{
    return policyd_same_value(&writer->of[option], &writer->file->main.settings.of[option]);
}

/* match_domain does not expand its list, so a list from a user's table row needs inlisti. */
static void write_domain_test(const struct profile_writer *writer, const char *verb,
                              const char *variable, enum policyd_option option)
{
    write_rule(writer->out, verb, "condition = ${if %s{$%s}{",
               writer->of[option].is_in_row ? "inlisti" : "match_domain", variable);
    write_list(writer->out, writer->of[option].text, "}}");
}

/* ---- Clients that are not checked ---- */

/* Returns the option's list, after a comment that names it; nothing for an empty one. */
static struct span begin_option(const struct profile_writer *writer, enum policyd_option option)
{
    if (writer->of[option].text.length)
        write_origin(writer->out, writer->settings, option);
    return writer->of[option].text;
}

static void record_skip(const struct profile_writer *writer, enum policyd_option option)
{
    if (policyd_adds_header(writer->settings))
        write_clause(writer->out, "acl = %s %s",
                     policyd_call_record(writer->calls, writer->settings, POLICYD_RECORD_SKIP),
                     policyd_option_name(option));
}

static void note_skip(const struct profile_writer *writer, const char *reason)
{
    const bool logs = writer->of[POLICYD_DEBUG_LEVEL].number >= LOGS_EACH_RESULT;
    write_clause(writer->out, "%s not checked: %s", logs ? "logwrite =" : "#", reason);
}

static void skip_networks(const struct profile_writer *writer, enum policyd_option option)
{
    const struct span networks = begin_option(writer, option);
    const bool prospective = writer->of[POLICYD_PROSPECTIVE].text.length > 0;
    if (networks.length == 0)
        return;
    if (prospective)
        write_rule(writer->out, "accept", "condition = ${if match_ip{%.*s}{",
                   SPAN_ARGS(writer->client));
    else
        write_rule(writer->out, "accept", "hosts =");
    write_list(writer->out, networks, prospective ? "}}" : "");
    record_skip(writer, option);
}

static void write_whitelisted_domain(struct buffer *out, struct span client, struct span domain)
{
    write_rule(out, "accept", "acl = passes ${spf_check_host{%.*s}{%.*s}{}{%.*s}}",
               SPAN_ARGS(client), SPAN_ARGS(domain), SPAN_ARGS(domain));
}

static bool shares_whitelist(const struct policyd_file *file)
{
    return file->main.next && file->main.settings.of[POLICYD_DOMAIN_WHITELIST].text.length;
}

void policyd_write_shared_whitelist(struct buffer *out, const struct policyd_file *file)
{
    if (!shares_whitelist(file))
        return;
    buffer_add_text(out, "\n# Domain_Whitelist\ndomain_whitelist:\n");
    for (struct span list = file->main.settings.of[POLICYD_DOMAIN_WHITELIST].text; list.length;)
        write_whitelisted_domain(out, SPAN("$acl_arg1"), policyd_next_item(&list));
}

static void skip_domains(const struct profile_writer *writer)
{
    struct span list = begin_option(writer, POLICYD_DOMAIN_WHITELIST);
    writer->calls->judges_domains |= list.length > 0;
    if (shares_whitelist(writer->file) && is_inherited(writer, POLICYD_DOMAIN_WHITELIST)) {
        write_rule(writer->out, "accept", "acl = domain_whitelist %.*s", SPAN_ARGS(writer->client));
        record_skip(writer, POLICYD_DOMAIN_WHITELIST);
        return;
    }
    while (list.length) {
        write_whitelisted_domain(writer->out, writer->client, policyd_next_item(&list));
        record_skip(writer, POLICYD_DOMAIN_WHITELIST);
    }
}

static void skip_helo_names(const struct profile_writer *writer)
{
    const struct span names = begin_option(writer, POLICYD_HELO_WHITELIST);
    if (names.length == 0)
        return;
    write_domain_test(writer, "accept", "sender_helo_name", POLICYD_HELO_WHITELIST);
    write_clause(writer->out, "condition = ${if eq{pass}{${spf_check_record{v=spf1 a} \\");
    write_clause(writer->out, "    {%.*s}{$sender_helo_name}{}}}}", SPAN_ARGS(writer->client));
    record_skip(writer, POLICYD_HELO_WHITELIST);
}

static size_t count_items(struct span list)
{
    size_t count = 0;
    for (; list.length; count++)
        policyd_next_item(&list);
    return count;
}

static void skip_host_names(const struct profile_writer *writer)
{
    struct span list = begin_option(writer, POLICYD_DOMAIN_WHITELIST_PTR);
    const bool is_long = count_items(list) > PTR_TERMS_A_RECORD;
    if (list.length && writer->of[POLICYD_HELO_WHITELIST].text.length)
        write_rule(writer->out, "warn", "acl = shorten_wait");
    /* Otherwise each record would wait anew for a client whose PTR records do not come. */
    if (is_long) {
        write_rule(writer->out, "warn",
                   "set acl_m_is_named = ${lookup dnsdb{defer_never,ptr=<;%.*s}{yes}{no}}",
                   SPAN_ARGS(writer->client));
        write_rule(writer->out, "warn", "acl = shorten_wait");
    }
    while (list.length) {
        struct span domain = SPAN("");
        if (is_long)
            write_rule(writer->out, "accept", "condition = $acl_m_is_named");
        write_rule(writer->out, is_long ? "" : "accept",
                   "condition = ${if eq{pass}{${spf_check_record{v=spf1 \\");
        for (int count = 0; count < PTR_TERMS_A_RECORD && list.length; count++) {
            domain = policyd_next_item(&list);
            write_clause(writer->out, "    ptr:%.*s \\", SPAN_ARGS(domain));
        }
        write_clause(writer->out, "    -all}{%.*s}{%.*s}{}}}}", SPAN_ARGS(writer->client),
                     SPAN_ARGS(domain));
        record_skip(writer, POLICYD_DOMAIN_WHITELIST_PTR);
    }
}

static void write_control(const struct profile_writer *writer, const char *name,
                          enum policyd_option option, const char *unit)
{
    buffer_printf(writer->out, "  warn    control = %s/", name);
    write_number(writer->out, &writer->of[option]);
    buffer_printf(writer->out, "%s\n", unit);
}

static void limit_check_time(const struct profile_writer *writer)
{
    write_origin(writer->out, writer->settings, POLICYD_LOOKUP_TIME);
    write_control(writer, "spf_timeout", POLICYD_LOOKUP_TIME, "s");
}

/* The most whitelist lookups that can go unanswered for one client. */
static size_t count_whitelist_lookups(const struct policyd_value *of)
{
    const size_t host_names = count_items(of[POLICYD_DOMAIN_WHITELIST_PTR].text);
    return count_items(of[POLICYD_DOMAIN_WHITELIST].text) +
           (of[POLICYD_HELO_WHITELIST].text.length > 0) + (host_names > 0) +
           (host_names > PTR_TERMS_A_RECORD);
}

/* Writes the rules for clients that are not checked. True if those rules ask DNS. */
static bool write_exemptions(const struct profile_writer *writer)
{
    const size_t lookups = count_whitelist_lookups(writer->of);
    skip_networks(writer, POLICYD_SKIP_ADDRESSES);
    skip_networks(writer, POLICYD_WHITELIST);
    if (lookups) {
        write_origin(writer->out, writer->settings, POLICYD_WHITELIST_LOOKUP_TIME);
        policyd_time_whitelists(writer->out, &writer->of[POLICYD_WHITELIST_LOOKUP_TIME], lookups,
                                writer->calls);
    }
    skip_domains(writer);
    skip_helo_names(writer);
    skip_host_names(writer);
    if (lookups || !is_inherited(writer, POLICYD_LOOKUP_TIME))
        limit_check_time(writer);
    return lookups > 0;
}

/* ---- Refusals ---- */

static const char *url_recipient(const struct policyd_value *of)
{
    if (of[POLICYD_PER_USER].text.length)
        return "${if def:domain{${lc:$local_part@$domain}}{<UNKNOWN>}}";
    return of[POLICYD_HIDE_RECEIVER].number ? "<UNKNOWN>" : "${if def:domain{$domain}{<UNKNOWN>}}";
}

static void write_url(const struct profile_writer *writer, const struct identity *identity)
{
    struct span text = writer->of[POLICYD_REASON_URL].text;
    const struct span prospective = writer->of[POLICYD_PROSPECTIVE].text;
    const struct span fields[POLICYD_URL_FIELDS] = {
        span_of(identity->scope), span_of(identity->subject),
        prospective.length ? prospective : SPAN("${sender_host_address}"),
        span_of(url_recipient(writer->of))};
    if (text.length == 0)
        buffer_add_text(writer->out, EXPLAINING_URL);
    for (unsigned unnumbered = 0; text.length;) {
        const unsigned field = policyd_take_url_field(&text, &unnumbered);
        if (field == POLICYD_URL_FIELDS)
            write_literal(writer->out, policyd_take_plain_text(&text));
        else
            buffer_add(writer->out, fields[field]);
    }
}

static void write_reason(const struct profile_writer *writer, const struct identity *identity,
                         bool defers)
{
    struct buffer *out = writer->out;
    for (struct span text = writer->of[POLICYD_REASON_MESSAGE].text; text.length;) {
        if (span_consume(&text, SPAN("{rejectdefer}"))) {
            buffer_add_text(out, defers ? "deferred" : "rejected");
        } else if (span_consume(&text, SPAN("{spf}"))) {
            buffer_printf(out, "${%s_smtp_comment}", identity->condition);
        } else if (span_consume(&text, SPAN("{url}"))) {
            write_url(writer, identity);
        } else if (writer->of[POLICYD_REASON_MESSAGE].is_in_row) {
            buffer_add_char(out, text.data[0]);
            text = span_drop(text, 1);
        } else {
            write_literal(out, policyd_take_plain_text(&text));
        }
    }
}

/* RFC 7372: 23 is a failed check, 24 an error in one. */
static void write_message(const struct profile_writer *writer, const struct identity *identity,
                          bool defers, bool is_error)
{
    buffer_printf(writer->out, "%10smessage = %s ", "", defers ? "450" : "550");
    if (writer->of[POLICYD_ENHANCED_STATUS_CODES].number)
        buffer_printf(writer->out, "%c.7.%d ", defers ? '4' : '5', is_error ? 24 : 23);
    buffer_printf(writer->out, "\\\n%14s", "");
    if (writer->of[POLICYD_REASON_MESSAGE].text.length == 0)
        buffer_printf(writer->out, "${%s_smtp_comment}", identity->condition);
    write_reason(writer, identity, defers);
    buffer_add_char(writer->out, '\n');
}

static void refuse(const struct profile_writer *writer, const struct identity *identity,
                   const char *results, bool listed_only)
{
    struct buffer *out = writer->out;
    const bool defers = strcmp(results, "temperror") == 0;
    begin_result_rule(writer, defers ? "defer" : "deny", identity, results);
    if (listed_only)
        write_domain_test(writer, "",
                          identity == &helo ? "spf_helo_used_domain" : "spf_used_domain",
                          POLICYD_REJECT_NOT_PASS_DOMAINS);
    if (defers)
        write_clause(out, "control = defer_if_permit");
    else if (writer->of[POLICYD_NO_MAIL].number)
        write_clause(out, "condition = ${if eq{$%s_record}{v=spf1 -all}}", identity->condition);
    write_message(writer, identity, defers, defers || strcmp(results, "permerror") == 0);
}

static void write_refusals(const struct profile_writer *writer, const struct identity *identity)
{
    static const char *const refused[] = {[POLICYD_ON_FAIL] = "fail",
                                          [POLICYD_ON_SOFTFAIL] = "fail : softfail",
                                          [POLICYD_ON_NOT_PASS] = "fail : softfail : neutral",
                                          [POLICYD_ON_NULL_SENDER] = "fail"};
    const enum policyd_policy policy = policy_of(writer, identity);
    const bool has_list = writer->of[POLICYD_REJECT_NOT_PASS_DOMAINS].text.length > 0;
    if (policy != POLICYD_NEVER) {
        write_origin(writer->out, writer->settings, identity->policy);
        refuse(writer, identity, refused[policy], false);
    }
    if (has_list && policy != POLICYD_ON_NOT_PASS) {
        write_origin(writer->out, writer->settings, POLICYD_REJECT_NOT_PASS_DOMAINS);
        refuse(writer, identity, refused[POLICYD_ON_NOT_PASS], true);
    }
    if (policy == POLICYD_NEVER && !has_list)
        return;
    if (writer->of[POLICYD_PERMERROR_REJECT].number) {
        write_origin(writer->out, writer->settings, POLICYD_PERMERROR_REJECT);
        refuse(writer, identity, "permerror", policy == POLICYD_NEVER);
    }
    if (writer->of[POLICYD_TEMPERROR_DEFER].number) {
        write_origin(writer->out, writer->settings, POLICYD_TEMPERROR_DEFER);
        refuse(writer, identity, "temperror", policy == POLICYD_NEVER);
    }
}

/* ---- Acceptances ---- */

static void run_check(const struct profile_writer *writer, const struct identity *identity)
{
    buffer_add_char(writer->out, '\n');
    begin_result_rule(writer, "warn", identity, "*");
    if (writer->of[POLICYD_DEBUG_LEVEL].number >= LOGS_EACH_RESULT)
        write_clause(writer->out, "logwrite = identity=%s result=$%s_result domain=$%s_used_domain",
                     identity->name, identity->condition, identity->condition);
}

static void write_restriction(const struct profile_writer *writer, const struct identity *identity,
                              bool null_sender_only)
{
    if (!is_checked(writer, identity) || !begin_option(writer, identity->restriction).length)
        return;
    /* Test the variable, since spf_helo would check anew if the time limit has changed. */
    write_rule(writer->out, "accept", "condition = ${if eq{$%s_result}{pass}}",
               identity->condition);
    if (null_sender_only)
        write_clause(writer->out, "senders = :");
    buffer_printf(writer->out, "%10scontrol = postfix_action/", "");
    const struct policyd_value *action = &writer->of[identity->restriction];
    (action->is_in_row ? buffer_add : write_literal)(writer->out, action->text);
    buffer_add_char(writer->out, '\n');
}

/* Adds the call that records the result to the open accept rule or, with `verb`, as a new rule. */
static void record_result(const struct profile_writer *writer, const struct identity *identity,
                          const char *verb)
{
    if (policyd_adds_header(writer->settings) && is_checked(writer, identity))
        write_rule(writer->out, verb, "acl = %s",
                   policyd_call_record(writer->calls, writer->settings, identity->record));
    else if (verb[0])
        buffer_printf(writer->out, "  %s\n", verb);
}

static void write_sender_rules(const struct profile_writer *writer)
{
    struct buffer *out = writer->out;
    write_restriction(writer, &helo, true);
    buffer_add_text(out, "\n  # The null sender has only its HELO name.\n");
    write_rule(out, "accept", "senders = :");
    record_result(writer, &helo, "");

    run_check(writer, &mail_from);
    write_restriction(writer, &mail_from, false);
    if (checks_every_helo(writer))
        write_restriction(writer, &helo, false);
    write_refusals(writer, &mail_from);
    buffer_add_char(out, '\n');
    if (checks_every_helo(writer) && policyd_adds_header(writer->settings)) {
        buffer_add_text(out, "  # Record the HELO name's result if the sender has none.\n");
        write_rule(out, "accept", "spf = none");
        write_clause(out, "condition = ${if !eq{$spf_helo_result}{none}}");
        record_result(writer, &helo, "");
    }
    record_result(writer, &mail_from, "accept");
}

static void write_controls(const struct profile_writer *writer, const struct policyd_file *file)
{
    struct buffer *out = writer->out;
    if (only_observes(writer) && file->users) {
        write_origin(out, writer->settings, POLICYD_TEST_ONLY);
        write_rule(out, "warn", "control = observe_only");
    }
    if (!is_inherited(writer, POLICYD_VOID_LIMIT)) {
        write_origin(out, writer->settings, POLICYD_VOID_LIMIT);
        write_control(writer, "spf_max_void_lookups", POLICYD_VOID_LIMIT, "");
    }
    if (begin_option(writer, POLICYD_PROSPECTIVE).length)
        write_rule(out, "warn", "control = spf_client/%.*s", SPAN_ARGS(writer->client));
}

void policyd_write_profile(struct buffer *out, const struct policyd_file *file,
                           const struct policyd_profile *profile, struct policyd_calls *calls)
{
    const struct policyd_value *of = profile->settings.of;
    const struct span prospective = of[POLICYD_PROSPECTIVE].text;
    const struct profile_writer writer = {
        out,   &profile->settings,
        of,    prospective.length ? prospective : SPAN("$sender_host_address"),
        calls, file};
    buffer_printf(out, "\npolicy_%u:\n", profile->number);
    if (prospective.length == 0) {
        write_rule(out, "accept", "hosts = :");
        note_skip(&writer, "there is no client address");
    }
    write_controls(&writer, file);
    const bool has_waited = write_exemptions(&writer);

    buffer_add_char(out, '\n');
    write_rule(out, "accept", "senders = :");
    write_clause(out, "condition = ${if !def:sender_helo_name}");
    note_skip(&writer, "there is neither a sender nor a HELO name");
    buffer_add_text(out, "\n  # For a client that gave no HELO name.\n");
    write_rule(out, "warn", "control = spf_helo_from_sender");
    if (is_checked(&writer, &helo)) {
        const bool is_hurried = has_waited && checks_every_helo(&writer) &&
                                is_checked(&writer, &mail_from) &&
                                policyd_time_helo(out, &of[POLICYD_LOOKUP_TIME]);
        run_check(&writer, &helo);
        write_refusals(&writer, &helo);
        if (is_hurried)
            limit_check_time(&writer);
    }
    if (is_checked(&writer, &mail_from)) {
        write_sender_rules(&writer);
    } else {
        write_restriction(&writer, &helo, false);
        buffer_add_char(out, '\n');
        if (policy_of(&writer, &helo) == POLICYD_ON_NULL_SENDER &&
            policyd_adds_header(writer.settings)) {
            write_rule(out, "accept", "!senders = :");
            write_clause(out, "acl = %s",
                         policyd_call_record(calls, writer.settings, POLICYD_RECORD_NO_CHECK));
        }
        record_result(&writer, &helo, "accept");
    }
}
