/* The form in which keys are compared, and the index that finds the first of many keys, suffixes
 * or networks. */
#include "lookup/file.h"

#include "base/domain.h"
#include "base/escape.h"
#include "base/mail.h"

static bool is_plain(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if (ascii_is_upper(text.data[i]) || (unsigned char)text.data[i] >= 0x80)
            return false;
    return text.length == 0 || text.data[text.length - 1] != '.';
}

static void lower_from(struct buffer *out, size_t start)
{
    for (size_t i = start; i < out->length; i++)
        out->data[i] = ascii_lower(out->data[i]);
}

static bool has_inner_dot(struct span name)
{
    return span_holds(domain_without_final_dots(name), '.');
}

/*
 * A name without a dot may be a user's name, so it is not treated as a domain. Dots are looked for
 * after the IDNA mapping, which turns other scripts' dots into ".".
 */
static void add_domain(struct buffer *out, struct span name)
{
    const size_t start = out->length;
    struct span rest = name;
    while (rest.length && ascii_is_one_of(rest.data[0], "*."))
        rest = span_drop(rest, 1);
    buffer_add(out, span_take(name, name.length - rest.length));
    const bool converted = domain_normalize(out, domain_without_final_dots(rest));
    const struct span made = domain_without_final_dots(span_drop(buffer_span(out), start));
    const bool is_domain = converted && has_inner_dot(made);
    buffer_truncate(out, start + (is_domain ? made.length : 0));
    if (!is_domain)
        buffer_add(out, name);
    /* A full-width "@" must not move the end of the local part. */
    for (size_t i = start; i < out->length; i++)
        out->data[i] = (char)(out->data[i] == '@' ? '?' : ascii_lower(out->data[i]));
}

static void add_key(struct buffer *out, struct span text, enum key_form form)
{
    const struct span domain =
        form & KEY_DOMAIN ? mail_address_domain_or_all(mail_address_parse(text)) : SPAN("");
    buffer_add(out, span_take(text, text.length - domain.length));
    if (form & KEY_LOWER_CASE)
        lower_from(out, 0);
    add_domain(out, domain);
}

bool key_make(struct arena *arena, struct span text, enum key_form form, struct span *key)
{
    *key = text;
    if (form == KEY_AS_GIVEN || is_plain(text))
        return true;
    struct buffer made = {0};
    add_key(&made, text, form);
    const bool complete = !made.failed && arena_copy(arena, buffer_span(&made), key);
    buffer_free(&made);
    return complete;
}

bool key_check_encoding(struct span text, struct error *error)
{
    if (span_is_ascii(text))
        return true;
    for (struct span rest = text; rest.length;) {
        uint32_t character = 0;
        const size_t length = utf8_decode(rest, &character);
        if (length == 0)
            return error_set(error, "\"%.*s\" is not UTF-8; save the file as UTF-8",
                             SPAN_ARGS(span_take(text, 200)));
        rest = span_drop(rest, length);
    }
    return true;
}

enum { MAPPED_PREFIX = 96 };

enum entry_kind { ENTRY_KEY, ENTRY_SUFFIX, ENTRY_NETWORK };

struct entry {
    uint32_t rank;
    uint32_t length : 30;
    uint32_t kind : 2;
    char text[];
};

static const struct entry *find(const struct index *index, enum entry_kind kind, struct span text)
{
    const uint64_t hash = hash_nocase(&index->entries.key, text) + kind;
    const struct entry *entry = NULL;
    for (size_t tries = 0; (entry = hash_table_next(&index->entries, hash, &tries));)
        if (entry->kind == kind && span_equal(text, (struct span){entry->text, entry->length}))
            break;
    return entry;
}

static bool add(struct index *index, enum entry_kind kind, struct span text, uint32_t rank)
{
    if (find(index, kind, text))
        return true;
    struct entry *entry = arena_alloc(&index->arena, sizeof *entry + text.length);
    if (!entry)
        return false;
    *entry = (struct entry){rank, (uint32_t)text.length, kind};
    if (text.length)
        memcpy(entry->text, text.data, text.length);
    return hash_table_add(&index->entries, hash_table_hash(&index->entries, text) + kind, entry);
}

static uint32_t lower_rank(const struct index *index, enum entry_kind kind, struct span text,
                           uint32_t best)
{
    const struct entry *entry = find(index, kind, text);
    return entry && entry->rank < best ? entry->rank : best;
}

bool index_add_key(struct index *index, struct span key, uint32_t rank)
{
    return add(index, ENTRY_KEY, key, rank);
}

bool index_add_suffix(struct index *index, struct span suffix, uint32_t rank)
{
    index->suffix_lengths[suffix.length % INDEX_LENGTH_CLASSES] = true;
    if (suffix.length >= index->suffix_bound)
        index->suffix_bound = suffix.length + 1;
    return add(index, ENTRY_SUFFIX, suffix, rank);
}

uint32_t index_find_key(const struct index *index, struct span subject)
{
    return lower_rank(index, ENTRY_KEY, subject, INDEX_ABSENT);
}

uint32_t index_find_text(const struct index *index, struct span subject)
{
    uint32_t best = index_find_key(index, subject);
    for (size_t length = 0; length <= subject.length && length < index->suffix_bound; length++)
        if (index->suffix_lengths[length % INDEX_LENGTH_CLASSES])
            best =
                lower_rank(index, ENTRY_SUFFIX, span_drop(subject, subject.length - length), best);
    return best;
}

struct ip_address index_mask(struct ip_address address, unsigned prefix)
{
    if (prefix < 64)
        address.high &= ~(UINT64_MAX >> prefix);
    if (prefix < 128)
        address.low &= prefix > 64 ? ~(UINT64_MAX >> (prefix - 64)) : 0;
    return address;
}

static struct span network_text(const struct ip_address *address, unsigned prefix,
                                unsigned char room[17])
{
    const struct ip_address masked = index_mask(*address, prefix);
    room[0] = (unsigned char)prefix;
    ip_to_bytes(&masked, room + 1);
    return (struct span){(const char *)room, 1 + ip_bits(address) / 8};
}

bool index_add_network(struct index *index, const struct ip_network *network, uint32_t rank)
{
    unsigned char room[17];
    index->prefixes[network->address.family == IP_V6][network->prefix] = true;
    return add(index, ENTRY_NETWORK, network_text(&network->address, network->prefix, room), rank);
}

uint32_t index_find_address(const struct index *index, const struct ip_address *address)
{
    unsigned char room[17];
    uint32_t best = INDEX_ABSENT;
    for (unsigned prefix = 0; prefix <= ip_bits(address); prefix++)
        if (index->prefixes[address->family == IP_V6][prefix])
            best = lower_rank(index, ENTRY_NETWORK, network_text(address, prefix, room), best);
    return best;
}

bool index_parse_network(struct span text, struct ip_network *network)
{
    if (!ip_parse_network(text, network))
        return false;
    if (network->prefix >= MAPPED_PREFIX && ip_unmap(network->address).family == IP_V4) {
        network->address = ip_unmap(network->address);
        network->prefix -= MAPPED_PREFIX;
    }
    return true;
}

void index_free(struct index *index)
{
    hash_table_free(&index->entries);
    arena_free(&index->arena);
    *index = (struct index){0};
}
