/* Reads and writes the lines of the protocol for Exim's ${readsocket}. */
#include "mta/exim/exim.h"

#include "base/escape.h"

static struct span *place_of(struct exim_request *request, struct span name)
{
    struct exim_call *call = &request->call;
    const struct {
        const char *name;
        struct span *place;
    } places[] = {
        {.name = "function", .place = &call->function},
        {.name = "connection", .place = &request->connection},
        {.name = "message", .place = &call->marker},
        {.name = "client", .place = &call->envelope.client},
        {.name = "helo", .place = &call->envelope.helo},
        {.name = "sender", .place = &call->envelope.sender},
        {.name = "auth_method", .place = &call->envelope.auth_method},
        {.name = "auth_user", .place = &call->envelope.auth_user},
        {.name = "recipient", .place = &call->recipient},
        {.name = "header", .place = &call->header},
        {.name = "port", .place = &request->port},
        {.name = "message_id", .place = &request->message_id},
    };
    if (span_equal(name, SPAN("argument")))
        return call->argument_count++ < EXIM_MAX_ARGUMENTS
                   ? &call->arguments[call->argument_count - 1]
                   : NULL;
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (span_equal(name, span_of(places[i].name)))
            return places[i].place;
    return NULL;
}

/* Decodes into `room`, which must have the text's length free, so that earlier values stay put. */
static bool decode(struct span text, struct buffer *room, struct span *value)
{
    char *decoded = room->data + room->length;
    size_t length = 0;
    if (!base64_decode(text, decoded, &length))
        return false;
    *value = (struct span){decoded, length};
    room->length += value->length;
    return true;
}

const char *exim_parse_request(struct span line, struct buffer *room, struct exim_request *request)
{
    *request = (struct exim_request){.call.envelope.front_end = &mta_exim_front_end};
    buffer_clear(room);
    if (!buffer_reserve(room, line.length))
        return "out of memory";
    line = span_trim(line);
    if (!span_equal(span_split(&line, ' '), SPAN("spfacl/1")))
        return "the request does not start with spfacl/1";
    while (line.length) {
        const struct span word = span_split(&line, ' ');
        const size_t equals = span_find(word, '=');
        if (word.length && equals == word.length)
            return "a word is not name=value";
        /* Unknown names are for later releases. */
        struct span *place = place_of(request, span_take(word, equals));
        if (place && !decode(span_drop(word, equals + 1), room, place))
            return "a value is not in base64";
    }
    request->call.envelope.server_port = mta_port(request->port);
    request->call.has_message = request->message_id.length > 0;
    request->call.keeps_sender = request->message_id.data != NULL;
    return NULL;
}

/* Without the quotes, ${extract} would take the next word for an empty value. */
static void add_word(struct buffer *out, const char *name, struct span value)
{
    buffer_printf(out, " %s=\"", name);
    escape_as_base64(out, value);
    buffer_add_char(out, '"');
}

/* The status comes last, so that a reply that was cut short has none. */
void exim_write_value(struct buffer *out, struct span connection, struct span marker,
                      struct span value)
{
    buffer_add(out, SPAN("protocol=spfacl/1"));
    add_word(out, "connection", connection);
    add_word(out, "message", marker);
    add_word(out, "value", value);
    buffer_add(out, SPAN(" status=ok\n"));
}

void exim_write_failure(struct buffer *out, struct span cause)
{
    buffer_add(out, SPAN("protocol=spfacl/1"));
    add_word(out, "value", cause);
    buffer_add(out, SPAN(" status=error\n"));
}
