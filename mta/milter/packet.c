/* Reads and writes the packets of the milter protocol. */
#include "mta/milter/milter.h"

#include <arpa/inet.h>

enum {
    NUMBER_SIZE = 4,
    PORT_SIZE = 2,
    OLDEST_VERSION = 2,
    NEWEST_VERSION = 6,
};

/* Commands that a mail server may offer to leave out. */
enum {
    SKIP_BODY = 0x10,
    SKIP_END_OF_HEADER = 0x40,
    SKIP_UNKNOWN_SMTP = 0x100,
    SKIP_DATA = 0x200,
};

/* ---- Reading ---- */

static bool take_number(struct span *data, uint32_t *number)
{
    if (data->length < NUMBER_SIZE)
        return false;
    memcpy(number, data->data, NUMBER_SIZE);
    *number = ntohl(*number);
    *data = span_drop(*data, NUMBER_SIZE);
    return true;
}

static bool take_text(struct span *data, struct span *text)
{
    const bool is_ended = span_holds(*data, '\0');
    *text = span_split(data, '\0');
    return is_ended;
}

/*
 * Reads the client's address: a letter for the kind of socket, then a port and an address. An
 * unknown (U) or local (L) socket gives no address.
 */
static bool read_address(struct span data, struct span *address)
{
    if (span_starts_with(data, SPAN("U")) || span_starts_with(data, SPAN("L")))
        return true;
    if (!span_consume(&data, SPAN("4")) && !span_consume(&data, SPAN("6")))
        return false;
    data = span_drop(data, PORT_SIZE);
    if (!take_text(&data, address))
        return false;
    /* Sendmail writes this tag, and Postfix does not. */
    if (span_starts_with_nocase(*address, SPAN("IPv6:")))
        *address = span_drop(*address, SPAN("IPv6:").length);
    /* With an empty address the client would pass for a local submission, which is trusted. */
    return address->length > 0;
}

static bool read_data(struct milter_packet *packet)
{
    struct span data = packet->data;
    switch (packet->command) {
    case MILTER_NEGOTIATE:
        return take_number(&data, &packet->version) && take_number(&data, &packet->actions) &&
               take_number(&data, &packet->steps) && packet->version >= OLDEST_VERSION;
    case MILTER_CONNECT:
        return take_text(&data, &packet->text) && read_address(data, &packet->value);
    case MILTER_HELO:
    case MILTER_MAIL: /* ESMTP parameters may follow the address */
    case MILTER_RCPT:
        return take_text(&data, &packet->text);
    case MILTER_FIELD:
        return take_text(&data, &packet->text) && take_text(&data, &packet->value);
    case MILTER_MACROS:
        return data.length > 0;
    case MILTER_DATA:
    case MILTER_END_OF_HEADER:
    case MILTER_BODY:
    case MILTER_END_OF_MESSAGE:
    case MILTER_UNKNOWN_SMTP:
    case MILTER_ABORT:
    case MILTER_NEXT_CLIENT:
    case MILTER_QUIT:
        return true;
    }
    return false;
}

enum milter_reading milter_read(struct span input, size_t longest, struct milter_packet *packet)
{
    uint32_t length = 0;
    *packet = (struct milter_packet){0};
    if (!take_number(&input, &length))
        return MILTER_INCOMPLETE;
    if (length > longest)
        return MILTER_TOO_LONG;
    if (input.length < length)
        return MILTER_INCOMPLETE;
    if (length == 0)
        return MILTER_MALFORMED;
    packet->size = NUMBER_SIZE + (size_t)length;
    packet->command = (unsigned char)input.data[0];
    packet->data = span_drop(span_take(input, length), 1);
    return read_data(packet) ? MILTER_WHOLE : MILTER_MALFORMED;
}

bool milter_find_macro(struct span pairs, struct span name, struct span *value)
{
    for (struct span given; take_text(&pairs, &given) && take_text(&pairs, value);) {
        if (span_ends_with_nocase(given, SPAN("}")) && span_consume(&given, SPAN("{")))
            given.length--;
        if (span_equal(given, name))
            return true;
    }
    return false;
}

/* ---- Writing ---- */

static void add_number(struct buffer *out, uint32_t number)
{
    const uint32_t ordered = htonl(number);
    buffer_add(out, (struct span){(const char *)&ordered, NUMBER_SIZE});
}

/* Returns what end_packet needs to fill in the length. */
static size_t begin_packet(struct buffer *out, enum milter_reply reply)
{
    const size_t start = out->length;
    add_number(out, 0);
    buffer_add_char(out, (char)reply);
    return start;
}

static void end_packet(struct buffer *out, size_t start)
{
    if (out->failed)
        return;
    const uint32_t length = htonl((uint32_t)(out->length - start - NUMBER_SIZE));
    memcpy(out->data + start, &length, NUMBER_SIZE);
}

void milter_write_reply(struct buffer *out, enum milter_reply reply)
{
    end_packet(out, begin_packet(out, reply));
}

/* A mail server hangs up on a milter that asks for more than it offered. We ask for none of the
 * flags that change how commands are answered, or how the space after a field's colon is sent. */
uint32_t milter_write_agreement(struct buffer *out, const struct milter_packet *offer)
{
    /* By the protocol's custom, an offer of no actions stands for those of its first version. */
    const uint32_t actions =
        offer->actions ? offer->actions & (MILTER_MAY_ADD_FIELDS | MILTER_MAY_CHANGE_FIELDS)
                       : MILTER_MAY_ADD_FIELDS;
    const uint32_t skipped =
        offer->steps & (SKIP_BODY | SKIP_END_OF_HEADER | SKIP_UNKNOWN_SMTP | SKIP_DATA);
    const size_t start = begin_packet(out, MILTER_AGREEMENT);
    add_number(out, offer->version < NEWEST_VERSION ? offer->version : NEWEST_VERSION);
    add_number(out, actions);
    /* A mail server that offers to skip only the body is of the first version, and sends all. */
    add_number(out, skipped == SKIP_BODY ? 0 : skipped);
    end_packet(out, start);
    return actions;
}

/* Sendmail takes a reply for a printf format, and Postfix follows it, so each % is doubled. */
static void add_reply_text(struct buffer *out, struct span line)
{
    for (size_t i = 0; i < line.length; i++) {
        buffer_add_char(out, (char)(ascii_is_printable(line.data[i]) ? line.data[i] : '?'));
        if (line.data[i] == '%')
            buffer_add_char(out, '%');
    }
}

void milter_write_refusal(struct buffer *out, const struct mta_reply *reply)
{
    const struct mta_refusal refusal = mta_reply_refusal(reply);
    const struct span status = mta_refusal_status(&refusal);
    const size_t start = begin_packet(out, MILTER_REFUSAL);
    struct span rest = refusal.text;
    bool is_last = false;
    for (size_t count = 1; !is_last; count++) {
        struct span line = span_take(rest, SPFACL_MAX_REPLY_LINE);
        line = span_take(line, span_find(line, '\n'));
        rest = span_drop(rest, line.length);
        (void)span_consume(&rest, SPAN("\n"));
        is_last = rest.length == 0 || count == SPFACL_MAX_REPLY_LINES;
        buffer_printf(out, "%d%c%.*s ", refusal.code, is_last ? ' ' : '-', SPAN_ARGS(status));
        add_reply_text(out, line);
        buffer_add(out, is_last ? SPAN("\0") : SPAN("\r\n"));
    }
    end_packet(out, start);
}

static void write_edit(struct buffer *out, enum milter_reply edit, uint32_t place, struct span name,
                       struct span value)
{
    const size_t start = begin_packet(out, edit);
    add_number(out, place);
    buffer_add(out, name);
    buffer_add_char(out, '\0');
    buffer_add(out, value);
    buffer_add_char(out, '\0');
    end_packet(out, start);
}

void milter_write_insertion(struct buffer *out, struct span field)
{
    const struct span name = span_split(&field, ':');
    /* The mail server puts a space after the colon. */
    (void)span_consume(&field, SPAN(" "));
    write_edit(out, MILTER_INSERT_FIELD, 0, name, field);
}

void milter_write_removal(struct buffer *out, struct span name, uint32_t number)
{
    write_edit(out, MILTER_CHANGE_FIELD, number, name, SPAN(""));
}
