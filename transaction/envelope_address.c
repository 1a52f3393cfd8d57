/* Works out an envelope address as the mail server will queue it, so that a forger gains nothing
 * by a spelling that the server tidies later. */
#include "transaction/front_end.h"

#include "base/mail.h"

/* The argument of MAIL or RCPT without its comments, spaces and quoting. */
struct tokens {
    struct buffer text;
    struct buffer shape; /* the same, but with a letter for each byte that was quoted */
};

/* Postfix queues site!user and user%site as user@site, and drops a final @. The address may come to
 * point into `room`. False when memory runs out. */
static bool resolve_route(struct span *address, struct buffer *room)
{
    while (span_ends_with_nocase(*address, SPAN("@")))
        address->length--;
    if (span_holds(*address, '@'))
        return true;
    const size_t bang = span_find(*address, '!');
    const size_t cut = bang < address->length ? bang : span_find_last(*address, '%');
    if (cut == address->length)
        return true;
    const struct span before = span_take(*address, cut);
    const struct span after = span_drop(*address, cut + 1);
    buffer_clear(room);
    buffer_add(room, cut == bang ? after : before);
    buffer_add_char(room, '@');
    buffer_add(room, cut == bang ? before : after);
    *address = buffer_span(room);
    return !room->failed;
}

/* The length of the quoted string that starts the address, or 0. */
static size_t quoted_length(struct span address)
{
    for (size_t i = 1; i < address.length && address.data[0] == '"'; i++) {
        if (address.data[i] == '"')
            return i + 1;
        i += address.data[i] == '\\';
    }
    return 0;
}

static bool is_plain(struct span address)
{
    address = span_drop(address, quoted_length(address));
    const size_t at = span_find(address, '@');
    for (size_t i = 0; i < address.length; i++) {
        const char c = address.data[i];
        if (i != at && ((unsigned char)c <= ' ' || ascii_is_one_of(c, "()<>@,;:\\\"")))
            return false;
    }
    return at + 1 < address.length;
}

static void add_byte(struct tokens *tokens, char byte, bool quoted)
{
    buffer_add_char(&tokens->text, byte);
    buffer_add_char(&tokens->shape, (char)(quoted ? 'a' : byte));
}

static void scan(struct tokens *tokens, struct span text)
{
    size_t comments = 0;
    char closer = '\0'; /* of the open quoted string or domain literal */
    for (size_t i = 0; i < text.length; i++) {
        const bool escaped = text.data[i] == '\\' && i + 1 < text.length;
        i += escaped;
        const char c = text.data[i];
        if (comments || (c == '(' && !escaped && !closer)) {
            comments += !escaped && c == '(';
            comments -= !escaped && c == ')';
        } else if (!escaped && (closer ? c == closer : c == '"' || c == '[')) {
            closer = (char)(closer ? '\0' : c == '[' ? ']' : c);
            if (c != '"')
                add_byte(tokens, c, true);
        } else if (escaped || closer || !ascii_is_space(c)) {
            add_byte(tokens, c, escaped || closer);
        }
    }
}

/* The position after the last of `marks` that comes before `end`, or 0. */
static size_t after_last(struct span shape, size_t end, const char *marks)
{
    while (end && !ascii_is_one_of(shape.data[end - 1], marks))
        end--;
    return end;
}

/* Postfix reads the argument as an RFC 822 list, from the right, and allows it one address. */
static struct span find_address(const struct tokens *tokens)
{
    const struct span shape = buffer_span(&tokens->shape);
    bool in_group = false;
    size_t end = shape.length;
    size_t start = 0;
    while ((start = after_last(shape, end, in_group ? ",;>:" : ",;>")) == end && end) {
        const char mark = shape.data[--end];
        in_group |= mark == ';';
        if (mark == ':')
            end = after_last(shape, end, ",");
        if (mark != '>')
            continue;
        start = after_last(shape, end, "<");
        if (start < end)
            break;
        end = after_last(shape, end, ",;>:");
    }
    return span_drop(span_take(buffer_span(&tokens->text), end), start);
}

static void add_unusual(struct buffer *out, struct span text)
{
    struct tokens tokens = {0};
    struct buffer room = {0};
    scan(&tokens, text);
    struct span address = find_address(&tokens);
    out->failed |= tokens.text.failed || tokens.shape.failed || !resolve_route(&address, &room);
    buffer_add(out, address);
    buffer_free(&tokens.text);
    buffer_free(&tokens.shape);
    buffer_free(&room);
}

static void read_argument(struct buffer *out, struct span argument)
{
    struct span address = span_trim(mail_address_unwrap(argument));
    if (span_starts_with(address, SPAN("@")) && span_holds(address, ':'))
        (void)span_split(&address, ':');
    buffer_clear(out);
    if (is_plain(address))
        buffer_add(out, address);
    else
        add_unusual(out, address);
}

static void prefer(struct buffer *out, struct span resolved)
{
    if (out->failed || !span_holds(resolved, '@'))
        return;
    buffer_clear(out);
    buffer_add(out, resolved);
}

/* The server's resolved form lacks its own domains, so it only completes a bare local part. */
static void sender_from_argument(struct buffer *out, struct span argument, struct span resolved)
{
    read_argument(out, argument);
    if (out->length && !span_holds(buffer_span(out), '@'))
        prefer(out, resolved);
}

/*
 * A recipient whose local part routes the mail onward is taken in its resolved form. Otherwise it
 * would get the rules of the domain that is written last.
 */
static void recipient_from_argument(struct buffer *out, struct span argument, struct span resolved)
{
    read_argument(out, argument);
    const struct mail_address address = mail_address_parse(buffer_span(out));
    if (!address.has_domain || after_last(address.local_part, address.local_part.length, "@%!"))
        prefer(out, resolved);
}

static void add_unresolved(struct buffer *out, struct span address)
{
    struct buffer room = {0};
    out->failed = !resolve_route(&address, &room);
    buffer_add(out, address);
    buffer_free(&room);
}

/* OpenSMTPD drops the local part up to its first colon, and treats an empty domain as missing. */
static void add_bracketed(struct buffer *out, struct mta_given_address given)
{
    struct mail_address address = mail_address_parse(given.text);
    if (span_holds(address.local_part, ':'))
        (void)span_split(&address.local_part, ':');
    const struct span domain =
        address.domain.length || !address.local_part.length ? address.domain : given.resolved;
    buffer_add(out, address.local_part);
    buffer_add(out, domain.length ? SPAN("@") : SPAN(""));
    buffer_add(out, domain);
}

void mta_address_as_queued(struct buffer *out, enum mta_address_form form,
                           struct mta_given_address given)
{
    buffer_clear(out);
    if (form == MTA_ADDRESS_ARGUMENT)
        (given.is_recipient ? recipient_from_argument : sender_from_argument)(out, given.text,
                                                                              given.resolved);
    else if (form == MTA_ADDRESS_BRACKETED)
        add_bracketed(out, given);
    else if (form == MTA_ADDRESS_UNRESOLVED)
        add_unresolved(out, given.text);
    else
        buffer_add(out, given.text);
    /* Without a domain, SPF would take the sender jane.doe.example for a domain, and the sender ceo
     * would escape the check. */
    if (form != MTA_ADDRESS_VERBATIM && out->length &&
        !mail_address_parse(buffer_span(out)).has_domain) {
        buffer_add_char(out, '@');
        buffer_add(out, given.qualify_domain);
    }
}
