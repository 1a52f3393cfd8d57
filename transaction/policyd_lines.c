#include "transaction/policyd_lines.h"

#include "base/mail_address.h"
#include "base/scan.h"

enum { LONGEST_VALUE = 320 };

static inline scan_hits needs_escape(scan_block byte)
{
    return (byte <= ' ') | (byte > '~') | (byte == ';') | (byte == '\\');
}

/* Those tools know no quotes, and end a value at any semicolon. */
static void add_field(struct buffer *line, struct span start, struct span value,
                      struct span if_empty)
{
    buffer_add(line, start);
    value = value.length ? span_take(value, LONGEST_VALUE) : if_empty;
    if (!span_scan(value, needs_escape)) {
        buffer_add(line, value);
        return;
    }
    for (size_t i = 0; i < value.length; i++) {
        if (span_scan(span_take(span_drop(value, i), 1), needs_escape))
            buffer_printf(line, "\\x%02x", (unsigned char)value.data[i]);
        else
            buffer_add_char(line, value.data[i]);
    }
}

static void log_result(struct mta_transaction *transaction, const char *identity,
                       const spfacl_check *verdict)
{
    struct mta_service *service = transaction->service;
    const char *result = spfacl_result_name(spfacl_check_result(verdict));
    const struct span receiver =
        service->settings.hides_receiver
            ? SPAN("")
            : mail_address_parse(buffer_span(&transaction->recipient)).domain;
    struct buffer *line = &transaction->scratch;
    buffer_clear(line);
    buffer_add_char(line, (char)(result[0] - ('a' - 'A')));
    buffer_add_text(line, result + 1);
    add_field(line, SPAN("; identity="), span_of(identity), SPAN(""));
    add_field(line, SPAN("; client-ip="), buffer_span(&transaction->client), SPAN("<UNKNOWN>"));
    add_field(line, SPAN("; helo="), buffer_span(&transaction->helo), SPAN("<UNKNOWN>"));
    add_field(line, SPAN("; envelope-from="), buffer_span(&transaction->sender), SPAN("<>"));
    add_field(line, SPAN("; receiver="), receiver, SPAN("<UNKNOWN>"));
    if (!line->failed)
        mta_log_as(&service->log, "policyd-spf", buffer_text(line));
}

void mta_log_policyd_lines(struct mta_transaction *transaction, const spfacl_check *helo,
                           const spfacl_check *sender)
{
    const enum mta_policyd_lines lines = transaction->service->settings.policyd_lines;
    if (lines == MTA_POLICYD_NO_LINES)
        return;
    /* As in the header, the HELO name's result stands in for a sender that has none. */
    if (sender && helo && spfacl_check_result(sender) == SPFACL_NONE &&
        spfacl_check_result(helo) != SPFACL_NONE)
        sender = NULL;
    if (helo && (!sender || lines == MTA_POLICYD_EACH_IDENTITY))
        log_result(transaction, "helo", helo);
    if (sender)
        log_result(transaction, "mailfrom", sender);
}
