/* Writes the rules that add a header, once a message, in the shape that policyd-spf gave it. */
#include "policyd/writer.h"

static const struct identity {
    const char *name;
    const char *result, *domain; /* templates */
} identities[] = {
    [POLICYD_RECORD_HELO] = {.name = "helo",
                             .result = "$spf_helo_result",
                             .domain = "$spf_helo_used_domain"},
    [POLICYD_RECORD_MAIL_FROM] = {.name = "mailfrom",
                                  .result = "$spf_result",
                                  .domain = "$spf_used_domain"},
    [POLICYD_RECORD_NO_CHECK] = {.name = "helo", .result = "none", .domain = "$sender_helo_name"},
};

static enum policyd_header header_type(const struct policyd_settings *settings)
{
    if (settings->of[POLICYD_PROSPECTIVE].text.length)
        return POLICYD_HEADER_NONE;
    return (enum policyd_header)settings->of[POLICYD_HEADER_TYPE].number;
}

static const char *const acl_names[POLICYD_HEADER_NONE][POLICYD_RECORD_SKIP + 1] = {
    [POLICYD_HEADER_SPF] = {[POLICYD_RECORD_HELO] = "record_helo",
                            [POLICYD_RECORD_MAIL_FROM] = "record_mailfrom",
                            [POLICYD_RECORD_NO_CHECK] = "record_none",
                            [POLICYD_RECORD_SKIP] = "record_skip"},
    [POLICYD_HEADER_AR] = {[POLICYD_RECORD_HELO] = "record_helo_ar",
                           [POLICYD_RECORD_MAIL_FROM] = "record_mailfrom_ar",
                           [POLICYD_RECORD_NO_CHECK] = "record_none_ar",
                           [POLICYD_RECORD_SKIP] = "record_skip_ar"},
};

bool policyd_adds_header(const struct policyd_settings *settings)
{
    return header_type(settings) != POLICYD_HEADER_NONE;
}

const char *policyd_call_record(struct policyd_calls *calls,
                                const struct policyd_settings *settings, enum policyd_record record)
{
    calls->made[header_type(settings)][record] = true;
    return acl_names[header_type(settings)][record];
}

static bool is_used(const struct policyd_file *file, enum policyd_header type)
{
    const struct policyd_profile *profile = &file->main;
    while (profile && header_type(&profile->settings) != type)
        profile = profile->next;
    return profile != NULL;
}

void policyd_write_header_macros(struct buffer *out, const struct policyd_file *file)
{
    const struct policyd_value *of = file->main.settings.of;
    const bool hidden = of[POLICYD_HIDE_RECEIVER].number && !of[POLICYD_PER_USER].text.length;
    buffer_printf(
        out,
        "HEADER_ENVELOPE = client-ip=$sender_host_address; \\\n"
        "    helo=${header_value:$sender_helo_name}; \\\n"
        "    envelope-from=${if def:sender_address{${header_value:$sender_address}}{<>}}; "
        "\\\n    receiver=%s\n",
        hidden ? "<UNKNOWN>" : "${if def:domain{${header_value:$domain}}{<UNKNOWN>}}");
    if (is_used(file, POLICYD_HEADER_SPF))
        buffer_add_text(out, "HEADER_RESULTS = pass=Pass fail=Fail softfail=Softfail "
                             "neutral=Neutral \\\n"
                             "    none=None temperror=Temperror permerror=Permerror\n");
}

static void begin_acl(struct buffer *out, enum policyd_record record, enum policyd_header type,
                      const char *field)
{
    buffer_printf(out, "\n%s:\n", acl_names[type][record]);
    write_rule(out, "accept", "set acl_m_header = %s \\",
               type == POLICYD_HEADER_AR ? "Authentication-Results: $primary_hostname;" : field);
}

static void write_result_acl(struct buffer *out, enum policyd_record record,
                             enum policyd_header type)
{
    const struct identity *identity = &identities[record];
    begin_acl(out, record, type, "Received-SPF:");
    if (type == POLICYD_HEADER_AR) {
        write_clause(out, "    spf=%s smtp.%s=${header_value:%s} \\", identity->result,
                     identity->name, identity->domain);
        write_clause(out, "    (HEADER_ENVELOPE)");
    } else {
        write_clause(out, "    ${extract{%s}{HEADER_RESULTS}} (%s) \\", identity->result,
                     identity->name);
        write_clause(out, "    identity=%s; HEADER_ENVELOPE", identity->name);
    }
    write_clause(out, "acl = add_once");
}

static void write_skip_acl(struct buffer *out, enum policyd_header type)
{
    begin_acl(out, POLICYD_RECORD_SKIP, type, "X-Comment:");
    write_clause(out, type == POLICYD_HEADER_AR ? "    none (%s)" : "    %s",
                 "SPF skipped by $acl_arg1 - HEADER_ENVELOPE");
    write_clause(out, "acl = add_once");
}

void policyd_write_header_acls(struct buffer *out, const struct policyd_calls *calls)
{
    const size_t start = out->length;
    for (enum policyd_header type = POLICYD_HEADER_SPF; type < POLICYD_HEADER_NONE; type++) {
        for (enum policyd_record record = POLICYD_RECORD_HELO; record < POLICYD_RECORD_SKIP;
             record++)
            if (calls->made[type][record])
                write_result_acl(out, record, type);
        if (calls->made[type][POLICYD_RECORD_SKIP])
            write_skip_acl(out, type);
    }
    if (out->length == start)
        return;
    buffer_add_text(out, "\n# One header a message, however many recipients it has.\nadd_once:\n");
    write_rule(out, "accept", "condition = ${if def:acl_m_added}");
    write_rule(out, "accept", "add_header = :at_start:$acl_m_header");
    write_clause(out, "set acl_m_added = yes");
}
