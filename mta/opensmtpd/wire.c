/* Reads and writes the lines of OpenSMTPD's filter protocol (smtpd-filters(7)). */
#include "mta/opensmtpd/opensmtpd.h"

/* The longest line of a message that OpenSMTPD takes back from a filter: the size of its buffer,
 * less the answer's other fields. With protocol 0.6 it cuts a longer line and says nothing. In any
 * version, a line over LONGEST_LINE makes it stop reading from its filters. */
enum { LONGEST_LINE_OF_0_6 = 1997, LONGEST_LINE = 65480 };

static const struct subscription {
    const char *stream;
    const char *name;
    enum smtpd_kind kind;
} subscriptions[] = {
    {.stream = "filter", .name = "data-line", .kind = SMTPD_DATA_LINE},
    {.stream = "filter", .name = "mail-from", .kind = SMTPD_MAIL},
    {.stream = "filter", .name = "rcpt-to", .kind = SMTPD_RCPT},
    {.stream = "filter", .name = "commit", .kind = SMTPD_COMMIT},
    {.stream = "report", .name = "link-connect", .kind = SMTPD_CONNECT},
    {.stream = "report", .name = "link-greeting", .kind = SMTPD_GREETING},
    {.stream = "report", .name = "link-identify", .kind = SMTPD_IDENTIFY},
    {.stream = "report", .name = "link-auth", .kind = SMTPD_AUTHENTICATED},
    {.stream = "report", .name = "tx-begin", .kind = SMTPD_MESSAGE_ID},
    {.stream = "report", .name = "link-disconnect", .kind = SMTPD_DISCONNECT},
    {.stream = "report", .name = "tx-mail", .kind = SMTPD_SENDER},
    {.stream = "report", .name = "tx-reset", .kind = SMTPD_RESET},
};

static bool is_known_version(struct span version)
{
    return span_equal(version, SPAN("0.6")) || span_equal(version, SPAN("0.7"));
}

static struct span split_last(struct span *rest, char separator)
{
    const size_t at = span_find_last(*rest, separator);
    const struct span last = at < rest->length ? span_drop(*rest, at + 1) : *rest;
    *rest = span_take(*rest, at < rest->length ? at : 0);
    return last;
}

/* NAME|CONFIRMED|CLIENT|SERVER, read from the right since a name from DNS may hold "|". */
static void read_connect(struct smtpd_event *event)
{
    struct span server = split_last(&event->text, '|');
    struct span client = split_last(&event->text, '|');
    if (!span_equal(split_last(&event->text, '|'), SPAN("pass")))
        event->text = SPAN("");
    if (span_starts_with(client, SPAN("unix:")))
        return;
    event->server_port = split_last(&server, ':');
    (void)split_last(&client, ':');
    if (span_ends_with_nocase(client, SPAN("]")) && span_consume(&client, SPAN("[")))
        client.length--;
    (void)span_consume(&client, SPAN("IPv6:"));
    event->client = client;
    /* No address would make it a local submission, which is trusted. */
    if (client.length == 0)
        event->kind = SMTPD_MALFORMED;
}

/* The client chooses the user's name, so the result is taken from the other end. */
static void read_authentication(struct smtpd_event *event, struct span version)
{
    const struct span result = span_equal(version, SPAN("0.6")) ? split_last(&event->text, '|')
                                                                : span_split(&event->text, '|');
    if (!span_equal(result, SPAN("pass")))
        event->kind = SMTPD_IGNORED;
}

/* MESSAGE|RESULT|ADDRESS */
static void read_sender(struct smtpd_event *event)
{
    (void)span_split(&event->text, '|');
    if (!span_equal(span_split(&event->text, '|'), SPAN("ok")))
        event->kind = SMTPD_IGNORED;
}

static struct smtpd_event read_setting(struct span line)
{
    const struct span name = span_split(&line, '|');
    if (span_equal(name, SPAN("protocol")) && !is_known_version(line))
        return (struct smtpd_event){SMTPD_UNKNOWN_VERSION, .text = line};
    return (struct smtpd_event){.kind =
                                    span_equal(name, SPAN("ready")) ? SMTPD_READY : SMTPD_IGNORED};
}

static enum smtpd_kind kind_of(struct span stream, struct span name)
{
    for (size_t i = 0; i < COUNT_OF(subscriptions); i++)
        if (span_equal(name, span_of(subscriptions[i].name)) &&
            span_equal(stream, span_of(subscriptions[i].stream)))
            return subscriptions[i].kind;
    return span_equal(stream, SPAN("filter")) ? SMTPD_OTHER_REQUEST : SMTPD_IGNORED;
}

struct smtpd_event smtpd_parse(struct span line)
{
    const struct span stream = span_split(&line, '|');
    if (span_equal(stream, SPAN("config")))
        return read_setting(line);
    if (!span_equal(stream, SPAN("report")) && !span_equal(stream, SPAN("filter")))
        return (struct smtpd_event){.kind = SMTPD_MALFORMED};
    const struct span version = span_split(&line, '|');
    if (!is_known_version(version))
        return (struct smtpd_event){SMTPD_UNKNOWN_VERSION, .text = version};
    (void)span_split(&line, '|'); /* the time */
    const bool is_inbound = span_equal(span_split(&line, '|'), SPAN("smtp-in"));
    struct smtpd_event event = {.kind = kind_of(stream, span_split(&line, '|'))};
    event.session = span_split(&line, '|');
    if (event.kind >= SMTPD_MAIL)
        event.token = span_split(&line, '|');
    event.text = line;
    event.longest_data_line = span_equal(version, SPAN("0.6")) ? LONGEST_LINE_OF_0_6 : LONGEST_LINE;
    if (!is_inbound || !span_is_word(event.session, "") ||
        (event.kind >= SMTPD_MAIL && !span_is_word(event.token, "")))
        event.kind = SMTPD_MALFORMED;
    if (event.kind == SMTPD_CONNECT)
        read_connect(&event);
    else if (event.kind == SMTPD_AUTHENTICATED)
        read_authentication(&event, version);
    else if (event.kind == SMTPD_SENDER)
        read_sender(&event);
    else if (event.kind == SMTPD_IDENTIFY)
        (void)span_split(&event.text, '|'); /* HELO or EHLO */
    return event;
}

void smtpd_write_registration(struct buffer *out, bool no_headers)
{
    for (size_t i = 0; i < COUNT_OF(subscriptions); i++)
        if (!no_headers || subscriptions[i].kind != SMTPD_DATA_LINE)
            buffer_printf(out, "register|%s|smtp-in|%s\n", subscriptions[i].stream,
                          subscriptions[i].name);
    buffer_add_text(out, "register|ready\n");
}

static void begin_answer(struct buffer *out, struct span stream, const struct smtpd_event *request)
{
    const struct span fields[] = {stream, request->session, request->token};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        buffer_add(out, fields[i]);
        buffer_add_char(out, '|');
    }
}

void smtpd_write_result(struct buffer *out, const struct smtpd_event *request, const char *decision,
                        struct span reply)
{
    begin_answer(out, SPAN("filter-result"), request);
    buffer_add_text(out, decision);
    buffer_add(out, reply.length ? SPAN("|") : SPAN(""));
    buffer_add(out, reply);
    buffer_add_char(out, '\n');
}

void smtpd_write_data_line(struct buffer *out, const struct smtpd_event *request, struct span line)
{
    begin_answer(out, SPAN("filter-dataline"), request);
    buffer_add(out, span_take(line, LONGEST_LINE));
    buffer_add_char(out, '\n');
}
