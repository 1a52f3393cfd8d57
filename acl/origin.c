/* Reads from a message's header who is responsible for it (Sender ID), and which client a relay
 * had it from. */
#include "acl/origin.h"

#include "expand/header.h"

static bool is_named(const struct header *header, const char *name)
{
    return span_equal_nocase(header->name, span_of(name));
}

static const struct header *first_filled(const struct header *header, const char *name)
{
    while (header && !(is_named(header, name) && span_trim(header->value).length))
        header = header->next;
    return header;
}

/*
 * RFC 4407 section 2, step 1: trace fields after a Resent-From show that a Resent-Sender further
 * down belongs to an earlier resending.
 */
static bool is_of_earlier_hop(const struct header *header, const struct header *resent_sender)
{
    const struct header *resent_from = first_filled(header, "resent-from");
    bool after_resent_from = false;
    for (; header != resent_sender; header = header->next) {
        after_resent_from |= header == resent_from;
        if (after_resent_from && (is_named(header, "received") || is_named(header, "return-path")))
            return true;
    }
    return false;
}

/* Picks the field that names the responsible address (RFC 4407 section 2, steps 1 to 4). */
static const struct header *choose(const struct header *headers, const char **name)
{
    const struct header *header = first_filled(headers, *name = "resent-sender");
    if (header && !is_of_earlier_hop(headers, header))
        return header;
    header = first_filled(headers, *name = "resent-from");
    if (header)
        return header;
    header = first_filled(headers, *name = "sender");
    if (!header)
        header = first_filled(headers, *name = "from");
    return header && !first_filled(header->next, *name) ? header : NULL;
}

const char *pra_find(const struct header *headers, struct buffer *address)
{
    const char *name = NULL;
    const struct header *header = choose(headers, &name);
    size_t local_length = 0;
    struct buffer found = {0};
    /* Step 5: one mailbox, with a domain name. */
    const bool usable = header && mailbox_parse(header->value, &found, &local_length) &&
                        local_length + 1 < found.length && found.data[local_length + 1] != '[';
    if (usable)
        mail_address_add_undisguised(address, buffer_span(&found));
    address->failed |= found.failed;
    buffer_free(&found);
    return usable ? name : NULL;
}

/* "[ADDRESS]", perhaps with "IPv6:" or a port. */
static bool parse_literal(struct span text, struct ip_address *address)
{
    uint64_t port = 0;
    if (!span_consume(&text, SPAN("[")) || !span_holds(text, ']'))
        return false;
    struct span inside = span_split(&text, ']');
    if (span_starts_with_nocase(inside, SPAN("IPv6:")))
        inside = span_drop(inside, SPAN("IPv6:").length);
    return (text.length == 0 ||
            (span_consume(&text, SPAN(":")) && span_to_number(text, UINT16_MAX, &port))) &&
           ip_parse_client(inside, address);
}

/* Exim's "port=N helo=NAME ident=USER", in which each part is optional. */
static bool read_details(struct span text, struct span *helo)
{
    while (text.length) {
        struct span value = span_take_word(&text);
        const struct span name = span_split(&value, '=');
        if (span_equal(name, SPAN("helo")))
            *helo = value;
        else if (!span_equal(name, SPAN("port")) && !span_equal(name, SPAN("ident")))
            return false;
    }
    return true;
}

static bool is_greeting(struct span word)
{
    return span_equal_nocase(word, SPAN("HELO")) || span_equal_nocase(word, SPAN("EHLO"));
}

/* Reads the client's address from the comment in "from FIRST (COMMENT)". */
static bool read_comment(struct span first, struct span comment, struct received_from *from)
{
    struct span rest = comment;
    const struct span word = span_take_word(&rest);
    /* Exim, for a client without a name: from [ADDRESS] (helo=NAME) */
    if (span_holds(word, '='))
        return parse_literal(first, &from->address) && read_details(comment, &from->helo);
    /* Exim: from NAME ([ADDRESS] helo=NAME). Sendmail: from HELO ([ADDRESS]) */
    if (parse_literal(word, &from->address))
        return read_details(rest, &from->helo);
    /* Exchange: from HELO (ADDRESS) */
    if (rest.length == 0)
        return ip_parse_client(word, &from->address);
    /* Postfix, Sendmail and OpenSMTPD: from HELO (NAME [ADDRESS]). qmail has (HELO NAME) here. */
    return !is_greeting(word) && parse_literal(span_take_word(&rest), &from->address) &&
           (rest.length == 0 || span_equal(rest, SPAN("(may be forged")));
}

/* Takes the comment that starts the text, with any comments inside it. Empty if there is none. */
static struct span take_comment(struct span *text)
{
    size_t length = 0;
    if (span_starts_with(*text, SPAN("(")))
        for (size_t depth = 0; length < text->length && (depth || length == 0); length++) {
            depth += text->data[length] == '(';
            depth -= text->data[length] == ')';
        }
    const struct span comment = span_take(*text, length);
    *text = span_trim_start(span_drop(*text, length));
    return comment;
}

static bool take_keyword(struct span *text, const char *keyword)
{
    while (take_comment(text).length)
        continue;
    return span_equal_nocase(span_take_word(text), span_of(keyword));
}

/* A client can put words of its own between quotes here, by its certificate's name or its ident
 * answer. So a comment counts only if no quote comes before it. */
static bool has_login_comment(struct span text)
{
    struct span comment = take_comment(&text);
    while (comment.length && !span_holds(comment, '"')) {
        comment = take_comment(&text);
        if (span_starts_with_nocase(comment, SPAN("(authenticated ")))
            return true;
    }
    return false;
}

/* "by HOST with ESMTPSA" and the like (RFC 3848). If the client has smuggled those words in, the
 * server's own "by" follows them. */
static bool has_login_protocol(struct span text)
{
    if (!take_keyword(&text, "by") || !span_take_word(&text).length || !take_keyword(&text, "with"))
        return false;
    struct span protocol = span_take_word(&text);
    protocol = span_split(&protocol, ';');
    while (text.length)
        if (span_equal_nocase(span_take_word(&text), SPAN("by")))
            return false;
    return span_ends_with_nocase(protocol, SPAN("MTPA")) ||
           span_ends_with_nocase(protocol, SPAN("MTPSA"));
}

bool received_parse(struct span value, struct received_from *from)
{
    value = span_trim_start(value);
    if (!span_equal_nocase(span_take_word(&value), SPAN("from")))
        return false;
    const struct span first = from->helo = span_take_word(&value);
    if (span_holds(first, '(') || span_holds(first, ')'))
        return false;
    from->logged_in = has_login_comment(value) || has_login_protocol(value);
    /* Exim, for a client that greets with its own address: from [ADDRESS] by */
    if (!span_consume(&value, SPAN("(")))
        return span_equal_nocase(span_take_word(&value), SPAN("by")) &&
               parse_literal(first, &from->address);
    return span_holds(value, ')') && read_comment(first, span_trim(span_split(&value, ')')), from);
}
