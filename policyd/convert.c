/* Writes the ACL file that decides as a policyd-spf.conf does: its options, its outermost ACL,
 * and the rules for the milter's own settings. */
#include "policyd/file.h"

#include <limits.h>
#include <unistd.h>

#include "base/ip.h"
#include "base/mail.h"
#include "policyd/settings.h"
#include "policyd/writer.h"

/* ---- InternalHosts and MacroList, which only the milter obeys. */

enum { MOST_PRECISE = 1000 };

/* How specific the item is, as a network or as a name; -1 if it is of the other kind. */
static int precision_of(struct span item, bool of_network)
{
    struct ip_network network;
    span_consume(&item, SPAN("!"));
    if (ip_parse_network(item, &network))
        return of_network ? (int)network.prefix : -1;
    if (of_network)
        return -1;
    return span_starts_with(item, SPAN("*")) ? (int)item.length : MOST_PRECISE;
}

static void write_host(struct buffer *out, struct span item, bool is_network)
{
    const char *verb = span_consume(&item, SPAN("!")) ? "deny" : "accept";
    if (is_network)
        write_rule(out, verb, "hosts = <; %.*s", SPAN_ARGS(item));
    else
        write_rule(out, verb, "condition = ${if match_domain{${mta_attribute{client_name}}}{%.*s}}",
                   SPAN_ARGS(item));
}

/* The first rule that matches decides, so the more precise items go first. */
static void write_hosts(struct buffer *out, struct span list, bool networks)
{
    for (int wanted = MOST_PRECISE, next = -1; wanted >= 0; wanted = next, next = -1) {
        for (struct span rest = list; rest.length;) {
            const struct span item = policyd_next_item(&rest);
            const int precision = precision_of(item, networks);
            if (precision == wanted)
                write_host(out, item, networks);
            else if (precision < wanted && precision > next)
                next = precision;
        }
    }
}

static void write_macro(struct buffer *out, struct span item)
{
    const struct span name = span_split(&item, '|');
    if (item.length == 0)
        write_rule(out, "accept", "condition = ${if !eq{${mta_attribute{%.*s}}}{}}",
                   SPAN_ARGS(name));
    while (item.length) {
        const struct span value = span_split(&item, '|');
        write_rule(out, "accept", "condition = ${if eq{${mta_attribute{%.*s}}}{%.*s}}",
                   SPAN_ARGS(name), SPAN_ARGS(value));
    }
}

/* The ACL internal_host, and listed_macro if there is a MacroList. */
static void write_milter_acls(struct buffer *out, const struct policyd_settings *settings)
{
    buffer_add_text(out, "\n# InternalHosts\ninternal_host:\n");
    write_hosts(out, settings->of[POLICYD_INTERNAL_HOSTS].text, false);
    write_hosts(out, settings->of[POLICYD_INTERNAL_HOSTS].text, true);
    buffer_add_text(out, "  deny\n");

    struct span macros = settings->of[POLICYD_MACRO_LIST].text;
    if (macros.length)
        buffer_add_text(out, "\n# MacroList: only these clients are checked.\nlisted_macro:\n");
    while (macros.length)
        write_macro(out, policyd_next_item(&macros));
}

static void write_options(struct buffer *out, const struct policyd_file *file)
{
    const struct policyd_value *of = file->main.settings.of;
    struct span name = of[POLICYD_AUTHSERV_ID].text;
    char host[HOST_NAME_MAX + 1] = "";
    /* Filters trust the name that policyd-spf wrote, which is the host's even if that is short. */
    if (name.length == 0 && of[POLICYD_HEADER_TYPE].number == POLICYD_HEADER_AR &&
        gethostname(host, sizeof host - 1) == 0 && span_is_word(span_of(host), "-_"))
        name = span_of(host);
    if (name.length)
        buffer_printf(out, "# Authserv_Id\nprimary_hostname = %.*s\n", SPAN_ARGS(name));
    if (of[POLICYD_TEST_ONLY].number == 0 && !file->users)
        buffer_add_text(out, "# TestOnly\nobserve_only = true\n");
    buffer_printf(out,
                  "# Lookup_Time and Void_Limit\nspf_timeout = %ds\nspf_max_void_lookups = %d\n"
                  "# The words that log watchers look for.\n"
                  "spf_fail_comment = SPF fail - not authorized\n"
                  "# The rules below say who is exempt.\nspf_pass_hosts =\n\n",
                  of[POLICYD_LOOKUP_TIME].number, of[POLICYD_VOID_LIMIT].number);
}

static void write_mock(struct buffer *out)
{
    buffer_add_text(out, "# Mock: a first header for Postfix to hide from milters.\n"
                         "acl_smtp_mail = mock\n\nbegin acl\n\nmock:\n");
    write_rule(out, "accept", "add_header = :at_start:X-Comment: this header can be ignored");
}

static void write_mail_acl(struct buffer *out, const struct policyd_settings *settings)
{
    buffer_add_text(out, "\n# The milter decides here, and so does Postfix when it names no "
                         "recipient.\ncheck_mail:\n");
    write_rule(out, "accept", "condition = ${if !inlist{$front_end}{milter : postfix}}");
    write_rule(out, "accept", "condition = ${if !eq{${mta_attribute{recipient}}}{}}");
    write_rule(out, "accept", "condition = ${if eq{$front_end}{milter}}");
    write_clause(out, "acl = internal_host");
    write_rule(out, "accept", "condition = ${if eq{$front_end}{milter}}");
    /* pyspf-milter checks a client that MacroList names, even if it has logged in. */
    write_clause(out, settings->of[POLICYD_MACRO_LIST].text.length
                          ? "!acl = listed_macro"
                          : "condition = ${if def:authenticated_id}");
    write_rule(out, "require", "acl = policy_0");
    buffer_add_text(out, "  accept\n");
}

static void write_users(struct buffer *out, const struct policyd_user *user)
{
    if (user)
        buffer_add_text(out, "\n# Per_User: each recipient's ACL, and any values that it needs.\n");
    for (; user; user = user->next) {
        buffer_add_text(out, "table per_user ");
        write_literal(out, user->recipient);
        if (user->recipient.data[0] != '^' && !mail_address_parse(user->recipient).has_domain)
            buffer_add_text(out, "@$primary_hostname");
        buffer_add_text(out, " = policy_");
        buffer_add_number(out, user->profile->number);
        buffer_add_text(out, user->row.length ? "|" : "");
        write_literal(out, user->row);
        buffer_add_char(out, '\n');
    }
}

static void write_rcpt_acl(struct buffer *out, const struct policyd_file *file)
{
    buffer_add_text(out, "\ncheck_rcpt:\n");
    write_rule(out, "accept", "condition = ${if eq{$front_end}{milter}}");
    if (!file->users) {
        write_rule(out, "require", "acl = policy_0");
        buffer_add_text(out, "  accept\n");
        return;
    }
    write_rule(out, "require", "acl = choose_policy");
    write_clause(out, "acl = ${extract{1}{|}{$" POLICYD_ROW_VARIABLE "}}");
    buffer_add_text(out, "  accept\n\n# Per_User\nchoose_policy:\n");
    write_rule(out, "accept", "recipients = table;per_user");
    write_clause(out, "set " POLICYD_ROW_VARIABLE " = $recipient_data");
    write_rule(out, "accept", "set " POLICYD_ROW_VARIABLE " = policy_0");
}

void policyd_convert(struct buffer *out, const struct policyd_file *file)
{
    buffer_add_text(out, "# Made by `spfacl convert` from a policyd-spf.conf.\n\n");
    if (file->main.settings.of[POLICYD_MOCK].number) {
        write_mock(out);
        return;
    }
    write_options(out, file);
    policyd_write_header_macros(out, file);
    write_users(out, file->users);
    buffer_add_text(out, "\nacl_smtp_mail = check_mail\nacl_smtp_rcpt = check_rcpt\n\nbegin acl\n");
    write_mail_acl(out, &file->main.settings);
    write_rcpt_acl(out, file);
    struct policyd_calls calls = {0};
    for (const struct policyd_profile *profile = &file->main; profile; profile = profile->next)
        policyd_write_profile(out, file, profile, &calls);
    policyd_write_shared_whitelist(out, file);
    policyd_write_timing_acls(out, &calls);
    policyd_write_header_acls(out, &calls);
    write_milter_acls(out, &file->main.settings);
}
