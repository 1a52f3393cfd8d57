#include "transaction/policyd_lines.h"

#include "base/mail_address.h"

enum { LONGEST_VALUE = 320 };

/* Those tools know no quotes, and end a value at any semicolon. */
static void add_field(struct buffer *line, const char *name, struct span value,
                      struct span if_empty)
{
    buffer_printf(line, "; %s=", name);
    value = value.length ? span_take(value, LONGEST_VALUE) : if_empty;
    for (size_t i = 0; i < value.length; i++) {
        if (ascii_is_printable(value.data[i]) && !ascii_is_one_of(value.data[i], " ;\\"))
            buffer_add_char(line, value.data[i]);
        else
            buffer_printf(line, "\\x%02x", (unsigned char)value.data[i]);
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
    struct buffer line = {0};
    buffer_printf(&line, "%c%s; identity=%s", result[0] - ('a' - 'A'), result + 1, identity);
    add_field(&line, "client-ip", buffer_span(&transaction->client), SPAN("<UNKNOWN>"));
    add_field(&line, "helo", buffer_span(&transaction->helo), SPAN("<UNKNOWN>"));
    add_field(&line, "envelope-from", buffer_span(&transaction->sender), SPAN("<>"));
    add_field(&line, "receiver", receiver, SPAN("<UNKNOWN>"));
    if (!line.failed)
        mta_log_as(&service->log, "policyd-spf", buffer_text(&line));
    buffer_free(&line);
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
