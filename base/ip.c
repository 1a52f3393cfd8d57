/* Reads and writes IPv4 and IPv6 addresses and networks. */
#include "base/ip.h"

#include <arpa/inet.h>
#include <endian.h>

static bool parse(enum ip_family family, struct span text, struct ip_address *address)
{
    char terminated[INET6_ADDRSTRLEN];
    unsigned char bytes[16];
    if (text.length == 0 || text.length >= sizeof terminated || span_holds(text, 0))
        return false;
    memcpy(terminated, text.data, text.length);
    terminated[text.length] = '\0';
    if (inet_pton(family == IP_V4 ? AF_INET : AF_INET6, terminated, bytes) != 1)
        return false;
    *address = ip_from_bytes(family, bytes);
    return true;
}

bool ip_parse(struct span text, struct ip_address *address)
{
    return parse(IP_V4, text, address) || parse(IP_V6, text, address);
}

bool ip_parse_client(struct span text, struct ip_address *address)
{
    if (parse(IP_V4, text, address))
        return true;
    if (!parse(IP_V6, span_take(text, span_find(text, '%')), address))
        return false;
    *address = ip_unmap(*address);
    return true;
}

bool ip_parse_network(struct span text, struct ip_network *network)
{
    const size_t slash = span_find(text, '/');
    if (!ip_parse(span_take(text, slash), &network->address))
        return false;
    uint64_t prefix = ip_bits(&network->address);
    if (slash < text.length && !span_to_number(span_drop(text, slash + 1), prefix, &prefix))
        return false;
    network->prefix = (unsigned)prefix;
    return true;
}

struct ip_address ip_unmap(struct ip_address address)
{
    if (address.family == IP_V6 && address.high == 0 && address.low >> 32 == 0xffff)
        return (struct ip_address){.high = address.low << 32, .family = IP_V4};
    return address;
}

struct ip_address ip_from_bytes(enum ip_family family, const unsigned char *bytes)
{
    uint64_t halves[2] = {0};
    memcpy(halves, bytes, family == IP_V4 ? 4 : sizeof halves);
    return (struct ip_address){be64toh(halves[0]), be64toh(halves[1]), family};
}

void ip_to_bytes(const struct ip_address *address, unsigned char bytes[16])
{
    const uint64_t halves[] = {htobe64(address->high), htobe64(address->low)};
    memcpy(bytes, halves, sizeof halves);
}

static void write_v4(struct buffer *out, const unsigned char *bytes)
{
    char text[INET_ADDRSTRLEN];
    char *end = text;
    for (int i = 0; i < 4; i++) {
        if (bytes[i] >= 100)
            *end++ = (char)('0' + bytes[i] / 100);
        if (bytes[i] >= 10)
            *end++ = (char)('0' + bytes[i] / 10 % 10);
        *end++ = (char)('0' + bytes[i] % 10);
        *end++ = '.';
    }
    buffer_add(out, (struct span){text, (size_t)(end - text) - 1});
}

/* RFC 5952 section 4: the first of the longest runs of two or more zero groups becomes "::". */
static void write_v6(struct buffer *out, const unsigned char *bytes)
{
    unsigned groups[8];
    int gap = -1;
    int gap_length = 1;
    for (int i = 0, run = 0; i < 8; i++) {
        groups[i] = (unsigned)bytes[2 * i] << 8 | bytes[2 * i + 1];
        run = groups[i] ? 0 : run + 1;
        if (run > gap_length) {
            gap = i + 1 - run;
            gap_length = run;
        }
    }
    for (int i = 0; i < 8; i++) {
        if (i == gap) {
            buffer_add(out, i + gap_length == 8 ? SPAN("::") : SPAN(":"));
            i += gap_length - 1;
            continue;
        }
        if (i > 0)
            buffer_add_char(out, ':');
        for (int shift = 12; shift >= 0; shift -= 4)
            if (groups[i] >> shift || shift == 0)
                buffer_add_char(out, "0123456789abcdef"[groups[i] >> shift & 15]);
    }
}

/* By hand, because inet_ntop goes through sprintf and checks with their texts would
 * cost a fifth more. */
void ip_write(struct buffer *out, const struct ip_address *address)
{
    unsigned char bytes[16];
    ip_to_bytes(address, bytes);
    if (address->family == IP_V4) {
        write_v4(out, bytes);
    } else if (ip_unmap(*address).family == IP_V4) {
        buffer_add(out, SPAN("::ffff:"));
        write_v4(out, bytes + 12);
    } else if (address->family == IP_V6) {
        write_v6(out, bytes);
    }
}

const struct ip_local_network ip_local_networks[] = {
    {.network = {{UINT64_C(0x0a) << 56, 0, IP_V4}, 8}, .kind = "private"},
    {.network = {{UINT64_C(0x6440) << 48, 0, IP_V4}, 10}, .kind = "private"},
    {.network = {{UINT64_C(0x7f) << 56, 0, IP_V4}, 8}, .kind = "loopback"},
    {.network = {{UINT64_C(0xa9fe) << 48, 0, IP_V4}, 16}, .kind = "private link-local"},
    {.network = {{UINT64_C(0xac10) << 48, 0, IP_V4}, 12}, .kind = "private"},
    {.network = {{UINT64_C(0xc0a8) << 48, 0, IP_V4}, 16}, .kind = "private"},
    {.network = {{0, 1, IP_V6}, 128}, .kind = "loopback"},
    {.network = {{UINT64_C(0xfc) << 56, 0, IP_V6}, 7}, .kind = "private"},
    {.network = {{UINT64_C(0xfe80) << 48, 0, IP_V6}, 10}, .kind = "private link-local"},
    {.network = {{UINT64_C(0xfec0) << 48, 0, IP_V6}, 10}, .kind = "private"},
    {.kind = NULL},
};

bool ip_is_private(const struct ip_address *address)
{
    for (const struct ip_local_network *local = ip_local_networks; local->kind; local++)
        if (ip_share_prefix(address, &local->network.address, local->network.prefix))
            return !ip_is_loopback(address);
    return false;
}
