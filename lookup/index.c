#include "lookup/index.h"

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
