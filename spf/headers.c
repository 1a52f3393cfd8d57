/* Writes Received-SPF, X-SPF-Guess and Authentication-Results for a verdict. */
#include "spf/texts.h"

#include "base/domain.h"
#include "base/escape.h"
#include "base/mail.h"
#include "base/span.h"

enum {
    /* RFC 5321 section 4.5.3.1.3: no real address is longer. */
    LONGEST_VALUE = 256,
    /* What a value is cut to when the whole field would not fit one line. */
    SHORT_VALUE = 40,
};

static inline scan_hits is_not_in_host_name(scan_block c)
{
    return (((c | 0x20) - 'a') > 'z' - 'a') & ((c - '0') > 9) & (c != '.') & (c != '-') &
           (c != '_') & (c != '~');
}

/*
 * Allows fewer characters than a dot-atom (RFC 5322 section 3.2.3) or a token (RFC 2045), so that
 * one test serves both, and a naive parser finds no "=" in a bare value.
 */
static bool needs_no_quotes(struct span text)
{
    if (span_scan(text, is_not_in_host_name) || span_ends_with_nocase(text, SPAN(".")))
        return false;
    struct span label = span_split(&text, '.');
    while (label.length && text.length)
        label = span_split(&text, '.');
    return label.length > 0;
}

/* A value that is cut keeps its end, where an address has its domain, after "...". */
static void add_value(struct buffer *out, struct span value, size_t longest)
{
    if (value.length <= longest && needs_no_quotes(value)) {
        buffer_add(out, value);
    } else if (value.length <= longest) {
        escape_as_quoted_string(out, value);
    } else {
        char cut[LONGEST_VALUE + 3] = "...";
        memcpy(cut + 3, value.data + value.length - longest, longest);
        escape_as_quoted_string(out, (struct span){cut, longest + 3});
    }
}

static void add_pair(struct buffer *out, const char *key, struct span value, size_t longest)
{
    buffer_add_text(out, key);
    add_value(out, value, longest);
    buffer_add_char(out, ';');
}

static bool is_helo_identity(const struct spf_verdict *verdict)
{
    return verdict->request.sender.length == 0;
}

static struct span identity_name(const struct spf_verdict *verdict)
{
    if (verdict->request.scope == SPF_SCOPE_PRA)
        return SPAN("pra");
    return is_helo_identity(verdict) ? SPAN("helo") : SPAN("mailfrom");
}

static void add_pairs(struct buffer *out, const struct spf_verdict *verdict, size_t longest,
                      struct buffer *value)
{
    const struct spf_macro_values *values = &verdict->values;
    buffer_clear(value);
    ip_write(value, &values->ip);
    add_pair(out, " client-ip=", buffer_span(value), LONGEST_VALUE);
    out->failed |= value->failed;

    buffer_clear(value);
    buffer_add(value, values->local_part);
    buffer_add_char(value, '@');
    buffer_add(value, values->sender_domain);
    add_pair(out, verdict->request.scope == SPF_SCOPE_PRA ? " pra=" : " envelope-from=",
             buffer_span(value), longest);
    out->failed |= value->failed;

    if (values->helo.length)
        add_pair(out, " helo=", values->helo, longest);
    add_pair(out, " identity=", identity_name(verdict), longest);
    if (values->receiver.length)
        add_pair(out, " receiver=", values->receiver, longest);
    add_pair(out, " mechanism=", verdict->mechanism.length ? verdict->mechanism : SPAN("default"),
             longest);
    if (verdict->result == SPF_TEMPERROR || verdict->result == SPF_PERMERROR) {
        buffer_clear(value);
        spf_write_public_problem(value, verdict);
        add_pair(out, " problem=", buffer_span(value), longest);
        out->failed |= value->failed;
    }
}

void spf_write_received(struct buffer *out, const struct spf_verdict *verdict)
{
    struct buffer field = {0};
    struct buffer value = {0};
    buffer_add_text(&field, spf_verdict_is_guess(verdict) ? "X-SPF-Guess: " : "Received-SPF: ");
    buffer_add_text(&field, spf_result_name(verdict->request.origin == SPF_ORIGIN_TRUSTED_HOST
                                                ? SPF_NONE
                                                : verdict->result));
    buffer_add_text(&field, " (");
    spf_write_header_comment(&field, verdict);
    buffer_add_char(&field, ')');

    const size_t head = field.length;
    add_pairs(&field, verdict, LONGEST_VALUE, &value);
    if (field.length > FOLD_LONGEST_LINE) {
        buffer_truncate(&field, head);
        add_pairs(&field, verdict, SHORT_VALUE, &value);
    }
    fold_header(out, buffer_span(&field));
    out->failed |= field.failed;
    buffer_free(&field);
    buffer_free(&value);
}

void spf_write_authentication_result(struct buffer *out, const struct spf_verdict *verdict)
{
    const enum spf_scope scope = verdict->request.scope;
    buffer_add_text(out, scope == SPF_SCOPE_SPF ? "spf=" : "sender-id=");
    buffer_add_text(out, spf_result_name(verdict->request.origin == SPF_ORIGIN_PUBLISHED
                                             ? verdict->result
                                             : SPF_NONE));
    if (scope == SPF_SCOPE_PRA)
        return;
    buffer_add_text(out, is_helo_identity(verdict) ? " smtp.helo=" : " smtp.mailfrom=");
    add_value(out, verdict->values.domain, DOMAIN_MAX_LENGTH);
}
