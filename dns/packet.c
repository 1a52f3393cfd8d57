#include "dns/packet.h"

#include <arpa/nameser.h>

enum {
    FLAG_REPLY = 0x80,
    OPCODE_BITS = 0x78,
    FLAG_TRUNCATED = 0x02,
    FLAG_RECURSE = 0x01,
};

static char *put16(char *at, unsigned value)
{
    at[0] = (char)(value >> 8);
    at[1] = (char)value;
    return at + 2;
}

struct span dns_packet_write(char room[DNS_LONGEST_QUERY], struct dns_question question,
                             uint16_t id, bool with_edns)
{
    const unsigned header[] = {id, FLAG_RECURSE << 8, 1, 0, 0, with_edns};
    char *at = room;
    for (size_t i = 0; i < COUNT_OF(header); i++)
        at = put16(at, header[i]);
    for (struct span rest = question.name; rest.length;) {
        const struct span label = span_split(&rest, '.');
        *at++ = (char)label.length;
        at = mempcpy(at, label.data, label.length);
    }
    *at++ = '\0';
    at = put16(put16(at, question.type), ns_c_in);
    if (with_edns) {
        const unsigned option[] = {ns_t_opt, DNS_EDNS_SIZE, 0, 0, 0};
        *at++ = '\0';
        for (size_t i = 0; i < COUNT_OF(option); i++)
            at = put16(at, option[i]);
    }
    return (struct span){room, (size_t)(at - room)};
}

bool dns_packet_replies_to(struct span message, struct dns_question question)
{
    const unsigned char *head = (const unsigned char *)message.data;
    if (message.length < NS_HFIXEDSZ || (head[2] & (FLAG_REPLY | OPCODE_BITS)) != FLAG_REPLY ||
        head[4] != 0 || head[5] > 1)
        return false;
    /* Old servers leave the question out of a complaint, which can only lead to another try. */
    const unsigned code = head[3] & 15;
    if (head[5] == 0 || message.length == NS_HFIXEDSZ)
        return (head[2] & FLAG_TRUNCATED) || (code != ns_r_noerror && code != ns_r_nxdomain);

    char room[DNS_LONGEST_QUERY];
    const struct span asked = span_drop(dns_packet_write(room, question, 0, false), NS_HFIXEDSZ);
    /* No label length and none of our types is a letter, so this folds only the name. */
    return span_starts_with_nocase(span_drop(message, NS_HFIXEDSZ), asked);
}
