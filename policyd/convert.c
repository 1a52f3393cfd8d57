#include "policyd/convert.h"

#include "base/mail_address.h"
#include "policyd/row.h"
#include "policyd/writer.h"

static void write_options(struct buffer *out, const struct policyd_file *file)
{
    const struct policyd_value *of = file->main.settings.of;
    if (of[POLICYD_AUTHSERV_ID].text.length)
        buffer_printf(out, "# Authserv_Id\nprimary_hostname = %.*s\n",
                      SPAN_ARGS(of[POLICYD_AUTHSERV_ID].text));
    if (of[POLICYD_TEST_ONLY].number == 0 && !file->users)
        buffer_add_text(out, "# TestOnly\nobserve_only = true\n");
    buffer_printf(out,
                  "# Lookup_Time and Void_Limit\nspf_timeout = %ds\nspf_max_void_lookups = %d\n"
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
    if (settings->of[POLICYD_MACRO_LIST].text.length) {
        write_rule(out, "accept", "condition = ${if eq{$front_end}{milter}}");
        write_clause(out, "!acl = listed_macro");
    }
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
    policyd_write_header_acls(out, &calls);
    policyd_write_milter_acls(out, &file->main.settings);
}
