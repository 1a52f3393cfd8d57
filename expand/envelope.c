/* Holds what is known of an SMTP connection and its message: the client, the addresses and the
 * header. */
#include "expand/envelope.h"

#include "base/domain.h"
#include "lookup/limits.h"

static void (*const adders[ENVELOPE_TEXTS])(struct buffer *, struct span) = {
    [ENVELOPE_HELO] = domain_add_undisguised,
    [ENVELOPE_SENDER] = mail_address_add_undisguised,
    [ENVELOPE_RECIPIENT] = mail_address_add_undisguised,
};

bool envelope_set_text(struct envelope *envelope, enum envelope_text which, struct span text,
                       struct error *error)
{
    struct buffer *buffer = &envelope->texts[which];
    buffer_clear(buffer);
    if (text.length > LIMIT_ENVELOPE_TEXT_BYTES)
        return error_set(error, "an address or name is longer than %d bytes",
                         LIMIT_ENVELOPE_TEXT_BYTES);
    (adders[which] ? adders[which] : buffer_add)(buffer, text);
    if (buffer->failed)
        buffer->length = 0;
    return !buffer->failed || error_no_memory(error);
}

static void clear_texts_from(struct envelope *envelope, enum envelope_text first)
{
    for (size_t i = first; i < ENVELOPE_TEXTS; i++)
        buffer_clear(&envelope->texts[i]);
}

bool envelope_connect(struct envelope *envelope, struct span ip, struct error *error)
{
    struct ip_address client = {0};
    envelope_end_message(envelope);
    clear_texts_from(envelope, ENVELOPE_CLIENT);
    envelope->client = client;
    envelope->server_port = 0;
    if (ip.length == 0)
        return true;
    if (!ip_parse_client(ip, &client))
        return error_set(error, "\"%.*s\" is not an IP address", SPAN_ARGS(span_take(ip, 100)));
    envelope->client = client;
    ip_write(&envelope->texts[ENVELOPE_CLIENT], &client);
    return !envelope->texts[ENVELOPE_CLIENT].failed || error_no_memory(error);
}

bool envelope_begin_message(struct envelope *envelope, struct span sender, struct error *error)
{
    envelope_end_message(envelope);
    envelope->in_message =
        envelope_set_text(envelope, ENVELOPE_SENDER, mail_address_without_route(sender), error);
    return envelope->in_message;
}

void envelope_end_message(struct envelope *envelope)
{
    clear_texts_from(envelope, ENVELOPE_SENDER);
    envelope->in_message = envelope->recipient_undecided = false;
    memset(envelope->counts, 0, sizeof envelope->counts);
    arena_reset(&envelope->arena);
    envelope->received = envelope->added = (struct header_list){0};
}

static void add_unquoted(struct buffer *out, struct span local_part)
{
    if (!buffer_reserve(out, local_part.length))
        return;
    for (size_t i = 0; i < local_part.length; i++) {
        if (local_part.data[i] == '\\' && i + 1 < local_part.length)
            out->data[out->length++] = local_part.data[++i];
        else if (local_part.data[i] != '"')
            out->data[out->length++] = local_part.data[i];
    }
}

static void forget_recipient(struct envelope *envelope)
{
    for (size_t i = ENVELOPE_RECIPIENT; i <= ENVELOPE_LOWER_MAILBOX; i++)
        buffer_clear(&envelope->texts[i]);
    envelope->recipient_undecided = false;
}

bool envelope_set_recipient(struct envelope *envelope, struct span recipient,
                            struct span own_domain, struct error *error)
{
    struct buffer *whole = &envelope->texts[ENVELOPE_RECIPIENT];
    struct buffer *local_part = &envelope->texts[ENVELOPE_LOCAL_PART];
    struct buffer *lower = &envelope->texts[ENVELOPE_LOWER_MAILBOX];
    forget_recipient(envelope);
    if (!envelope_set_text(envelope, ENVELOPE_RECIPIENT, recipient, error))
        return false;
    if (!mail_address_parse(recipient).has_domain) {
        buffer_add_char(whole, '@');
        buffer_add(whole, own_domain);
    }
    add_unquoted(local_part, mail_address_parse(buffer_span(whole)).local_part);
    buffer_add(lower, buffer_span(local_part));
    buffer_add_char(lower, '@');
    buffer_add(lower, mail_address_parse(buffer_span(whole)).domain);
    for (size_t i = 0; i < lower->length; i++)
        lower->data[i] = ascii_lower(lower->data[i]);
    if (whole->failed || local_part->failed || lower->failed) {
        forget_recipient(envelope);
        return error_no_memory(error);
    }
    envelope->counts[ENVELOPE_RCPT_COMMANDS]++;
    envelope->recipient_undecided = true;
    return true;
}

bool envelope_settle_recipient(struct envelope *envelope, enum envelope_count outcome)
{
    struct buffer *accepted = &envelope->texts[ENVELOPE_ACCEPTED];
    if (!envelope->recipient_undecided)
        return true;
    envelope->recipient_undecided = false;
    envelope->counts[outcome]++;
    /* Past the limit, recipients are still accepted; only the reading of $recipients fails. */
    if (outcome != ENVELOPE_RCPT_ACCEPTED || accepted->length > LIMIT_RECIPIENTS_BYTES)
        return true;
    buffer_add(accepted, envelope_text(envelope, ENVELOPE_RECIPIENT));
    buffer_add_char(accepted, '\0');
    return !accepted->failed;
}

void header_list_append(struct header_list *list, struct header *header)
{
    *(list->last ? &list->last->next : &list->first) = header;
    list->last = header;
    list->count++;
    list->bytes += header->name.length + header->value.length + SPAN(":\r\n").length;
}

bool envelope_add_header(struct envelope *envelope, struct header_list *list,
                         const struct header *header)
{
    struct header *copy = arena_alloc(&envelope->arena, sizeof *copy);
    if (!copy || !arena_copy(&envelope->arena, header->name, &copy->name) ||
        !arena_copy(&envelope->arena, header->value, &copy->value))
        return false;
    copy->at_start = header->at_start;
    header_list_append(list, copy);
    return true;
}

void envelope_free(struct envelope *envelope)
{
    for (size_t i = 0; i < ENVELOPE_TEXTS; i++)
        buffer_free(&envelope->texts[i]);
    arena_free(&envelope->arena);
}
