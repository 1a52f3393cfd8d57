/*
 * Reads the values of a policyd-spf.conf that are lists. Items are rewritten, so that none can
 * carry list or template syntax.
 */
#include <stdlib.h>

#include "base/domain.h"
#include "base/ip.h"
#include "base/text_file.h"
#include "policyd/settings.h"
#include "spf/record.h"

enum {
    LARGEST_DATA_SET = 16 << 20,
    MAPPED_PREFIX = 96,
};

/* Adds the item's normal form, or returns false. */
typedef bool add_item_fn(struct buffer *out, struct span item);

struct span policyd_next_item(struct span *list)
{
    return span_trim(span_split(list, ';'));
}

bool policyd_has_netmask(struct span item)
{
    struct ip_address address;
    return ip_parse(span_split(&item, '/'), &address) && address.family == IP_V4 &&
           ip_parse(item, &address) && address.family == IP_V4;
}

static void add_items(const struct policyd_field *field, struct span items, add_item_fn *add,
                      const char *expected, struct buffer *list)
{
    while (items.length) {
        const struct span item = span_trim(span_split(&items, ','));
        const size_t start = list->length;
        buffer_add(list, start ? SPAN(" ; ") : SPAN(""));
        if (item.length && add(list, item))
            continue;
        buffer_truncate(list, start);
        if (item.length)
            policyd_warn(field->reader, policyd_has_netmask(item) ? POLICYD_DOUBT : POLICYD_MISTAKE,
                         "%s: \"%.*s\" is not %s; left out", field->name,
                         SPAN_ARGS(span_take(item, 80)), expected);
    }
}

static bool keep_list(const struct policyd_field *field, struct buffer *list)
{
    if (list->failed || !arena_copy(field->reader->arena, buffer_span(list), &field->value->text))
        field->reader->out_of_memory = true;
    buffer_free(list);
    return !field->reader->out_of_memory;
}

static bool read_list(const struct policyd_field *field, add_item_fn *add, const char *expected)
{
    struct buffer list = {0};
    add_items(field, field->given, add, expected, &list);
    return keep_list(field, &list);
}

/*
 * Clients are unmapped before they are compared, so a mapped network becomes IPv4 too. An example
 * in policyd-spf's manual writes an IPv6 length after two slashes, so that is accepted.
 */
bool policyd_parse_network(struct span item, struct policyd_network *network)
{
    const size_t slash = span_find(item, '/');
    struct span length = span_drop(item, slash + 1);
    span_consume(&length, SPAN("/"));
    struct span host = span_take(item, slash);
    if (span_consume(&host, SPAN("[")))
        host = span_split(&host, ']');

    struct ip_address address;
    if (!ip_parse(host, &address))
        return false;
    uint64_t prefix = ip_bits(&address);
    if (slash < item.length && !span_to_number(length, prefix, &prefix))
        return false;
    *network = (struct policyd_network){address, (unsigned)prefix, false};
    if (ip_unmap(address).family != address.family && prefix >= MAPPED_PREFIX)
        *network =
            (struct policyd_network){ip_unmap(address), (unsigned)prefix - MAPPED_PREFIX, true};
    return true;
}

static bool add_network(struct buffer *out, struct span item)
{
    struct policyd_network network;
    if (!policyd_parse_network(item, &network))
        return false;
    ip_write(out, &network.address);
    if (network.prefix < ip_bits(&network.address))
        buffer_printf(out, "/%u", network.prefix);
    return true;
}

bool policyd_read_networks(const struct policyd_field *field)
{
    return read_list(field, add_network, "an IP address or network");
}

static bool add_domain(struct buffer *out, struct span item)
{
    const size_t start = out->length;
    span_consume(&item, SPAN("."));
    if (!domain_normalize(out, item))
        return false;
    const struct span name = span_drop(buffer_span(out), start);
    return span_is_word(name, ".-_") && domain_is_queryable(name);
}

bool policyd_read_domains(const struct policyd_field *field)
{
    return read_list(field, add_domain, "a domain name");
}

static bool add_ptr_domain(struct buffer *out, struct span item)
{
    struct buffer text = {0};
    buffer_add_text(&text, "v=spf1 ptr:");
    const bool is_name = add_domain(&text, item);
    struct spf_record *record = spf_record_parse(buffer_span(&text));
    const bool valid = is_name && record && !record->error.fault;
    out->failed |= text.failed || !record;
    free(record);
    buffer_free(&text);
    return valid && add_domain(out, item);
}

bool policyd_read_ptr_domains(const struct policyd_field *field)
{
    return read_list(field, add_ptr_domain, "a fully qualified domain name");
}

/* A data set is items with commas between them, or a file of them, a line each. */
static bool read_data_set(const struct policyd_field *field, add_item_fn *add, const char *expected)
{
    struct span source = field->given;
    struct buffer list = {0};
    if (!span_consume(&source, SPAN("file:")) && !span_consume(&source, SPAN("refile:")) &&
        !span_starts_with(source, SPAN("/"))) {
        span_consume(&source, SPAN("csl:"));
        add_items(field, source, add, expected, &list);
        return keep_list(field, &list);
    }
    if (!arena_copy(field->reader->arena, source, &source)) {
        field->reader->out_of_memory = true;
        return false;
    }
    struct error error;
    struct buffer text = {0};
    policyd_note_file(field->reader, source.data);
    const bool read = text_read_file(source.data, LARGEST_DATA_SET, &text, &error);
    field->reader->out_of_memory |= !read && error_is_no_memory(&error);
    if (!read)
        policyd_warn(field->reader, POLICYD_UNREAD_FILE, "%s: %s; ignored", field->name,
                     error.text);
    text.length = text_plain_spaces(text.data, text.length);

    struct policyd_reader inner = *field->reader;
    const struct policyd_field line_field = {.reader = &inner, .name = field->name};
    inner.path = source.data;
    inner.line = 1;
    for (struct span rest = buffer_span(&text); read && rest.length; inner.line++) {
        struct span line = span_split(&rest, '\n');
        add_items(&line_field, span_split(&line, '#'), add, expected, &list);
    }
    buffer_free(&text);
    return keep_list(field, &list) && read;
}

/* A network, a host name, or .domain as *.domain; after "!" if it is excluded. */
static bool add_internal_host(struct buffer *out, struct span item)
{
    if (span_consume(&item, SPAN("!")))
        buffer_add_char(out, '!');
    item = span_trim(item);
    if (add_network(out, item))
        return true;
    if (span_starts_with(item, SPAN(".")))
        buffer_add_text(out, "*.");
    return add_domain(out, item);
}

bool policyd_read_internal_hosts(const struct policyd_field *field)
{
    return read_data_set(field, add_internal_host, "a host, a domain or a network");
}

/* NAME or NAME|VALUE|VALUE... */
static bool add_macro(struct buffer *out, struct span item)
{
    struct span values = item;
    if (!span_is_word(span_split(&values, '|'), "_") || !span_is_word(item, "_|.-+@/ "))
        return false;
    buffer_add(out, item);
    return true;
}

bool policyd_read_macros(const struct policyd_field *field)
{
    return read_data_set(field, add_macro, "NAME or NAME|VALUE");
}
