/* Writing DNS queries and decoding replies (RFC 1035 section 4). A reply may be hostile, so
 * every offset is checked, and the work is bounded by its length. */
#include "dns/wire.h"

#include <arpa/nameser.h>

enum {
    LONGEST_TTL = 86400,
    LONGEST_NEGATIVE_TTL = 10800, /* RFC 2308 section 5 */
    SHORTEST_SOA = 22,
    /* Following a pointer or passing a record counts as this many bytes of work. */
    STEP_WORK = 4,
    /* Twice what the fullest sound reply takes. libc's parser has no such bound, and follows up to
     * 32,000 pointers for each record. */
    MOST_WORK = 1 << 18,
    /* The weight of a reply that needed TCP: a connection takes as long as decoding this many
     * bytes. TXT is exempt, since a check asks for few and large ones are common, but it can be
     * made to ask for a hundred sets of addresses. */
    CONNECTION_WEIGHT = 48 << 10,
    FLAG_REPLY = 0x8000,
    OPCODE_BITS = 0x7800,
    FLAG_AUTHORITY = 0x0400,
    FLAG_TRUNCATED = 0x0200,
    FLAG_RECURSE = 0x0100,
    FLAG_RECURSION = 0x0080,
    OPTION_EXTENDED_ERROR = 15,
};

static char *put16(char *at, unsigned value)
{
    at[0] = (char)(value >> 8);
    at[1] = (char)value;
    return at + 2;
}

static struct span bytes_of(const struct dns_wire_name *name)
{
    return (struct span){name->bytes, name->length};
}

struct dns_wire_name dns_name_from_text(struct span name)
{
    struct dns_wire_name wire = {0};
    for (struct span rest = span_take(name, DOMAIN_MAX_LENGTH); rest.length;) {
        const struct span label = span_split(&rest, '.');
        wire.bytes[wire.length] = (char)label.length;
        memcpy(wire.bytes + wire.length + 1, label.data, label.length);
        wire.length += 1 + label.length;
    }
    wire.length++;
    return wire;
}

struct span dns_packet_write(char room[DNS_LONGEST_QUERY], const struct dns_wire_name *name,
                             enum dns_type type, uint16_t id, bool with_edns)
{
    const unsigned header[] = {id, FLAG_RECURSE, 1, 0, 0, with_edns};
    char *at = room;
    for (size_t i = 0; i < COUNT_OF(header); i++)
        at = put16(at, header[i]);
    at = mempcpy(at, name->bytes, name->length);
    at = put16(put16(at, type), ns_c_in);
    if (with_edns) {
        const unsigned option[] = {ns_t_opt, DNS_EDNS_SIZE, 0, 0, 0};
        *at++ = '\0';
        for (size_t i = 0; i < COUNT_OF(option); i++)
            at = put16(at, option[i]);
    }
    return (struct span){room, (size_t)(at - room)};
}

bool dns_packet_replies_to(struct span message, const struct dns_wire_name *name,
                           enum dns_type type)
{
    const unsigned char *head = (const unsigned char *)message.data;
    if (message.length < NS_HFIXEDSZ || (head[2] << 8 & (FLAG_REPLY | OPCODE_BITS)) != FLAG_REPLY ||
        head[4] != 0 || head[5] > 1)
        return false;
    /* Old servers leave the question out of an error reply, which can only lead to another try. */
    const unsigned code = head[3] & 15;
    if (head[5] == 0 || message.length == NS_HFIXEDSZ)
        return (head[2] << 8 & FLAG_TRUNCATED) || (code != ns_r_noerror && code != ns_r_nxdomain);

    char room[DNS_LONGEST_QUERY];
    const struct span asked = span_drop(dns_packet_write(room, name, type, 0, false), NS_HFIXEDSZ);
    /* No label length and none of our types is a letter, so this folds only the name. */
    return span_starts_with_nocase(span_drop(message, NS_HFIXEDSZ), asked);
}

struct record {
    struct span owner; /* packed */
    unsigned type;
    unsigned rr_class;
    uint32_t ttl;
    struct span rdata;
};

struct reply {
    struct span bytes;
    unsigned flags;
    struct span answers;
    struct span authorities;
    struct span additions;
    struct dns_chain *chain;
    struct span known_owner; /* packed bytes that were found to be the chain's name */
    uint32_t work;
    bool malformed;
};

struct dns_chain dns_chain_start(struct span name)
{
    return (struct dns_chain){.name = dns_name_from_text(name), .ttl = LONGEST_TTL};
}

void dns_name_to_text(struct span wire, char text[DOMAIN_MAX_LENGTH + 1])
{
    size_t used = 0;
    while (wire.length && wire.data[0]) {
        const struct span label = span_take(span_drop(wire, 1), (unsigned char)wire.data[0]);
        wire = span_drop(wire, 1 + label.length);
        /* A dot inside a label would let one name pass for another. */
        if (span_find(label, '.') < label.length || span_find(label, 0) < label.length ||
            used + label.length > DOMAIN_MAX_LENGTH) {
            used = 0;
            break;
        }
        memcpy(text + used, label.data, label.length);
        used += label.length;
        text[used++] = '.';
    }
    text[used ? used - 1 : 0] = '\0';
}

static unsigned get16(struct span bytes, size_t at)
{
    return (unsigned)(unsigned char)bytes.data[at] << 8 | (unsigned char)bytes.data[at + 1];
}

static uint32_t get32(struct span bytes, size_t at)
{
    return (uint32_t)get16(bytes, at) << 16 | get16(bytes, at + 2);
}

static bool require(struct reply *reply, bool condition)
{
    reply->malformed |= !condition;
    return !reply->malformed;
}

static bool spend(struct reply *reply, size_t work)
{
    reply->work += (uint32_t)work;
    return require(reply, reply->work <= MOST_WORK);
}

static struct span take(struct reply *reply, struct span *rest, size_t count)
{
    const struct span taken = span_take(*rest, count);
    require(reply, taken.length == count);
    *rest = span_drop(*rest, count);
    return taken;
}

/* Takes a name as it is packed, up to its end or its first pointer. */
static struct span take_name(struct reply *reply, struct span *rest)
{
    size_t at = 0;
    while (at < rest->length && rest->data[at] && (unsigned char)rest->data[at] <= NS_MAXLABEL &&
           spend(reply, 1))
        at += 1 + (size_t)rest->data[at];
    const unsigned last = at < rest->length ? (unsigned char)rest->data[at] : 0;
    require(reply, last == 0 || last >= NS_CMPRSFLGS);
    return take(reply, rest, at + (last ? 2 : 1));
}

/* The name must fill `field` exactly. */
static bool read_name(struct reply *reply, struct span field, struct dns_wire_name *name)
{
    size_t used = 0;
    struct span rest = take_name(reply, &field);
    require(reply, field.length == 0);
    while (require(reply, rest.length > 0) && rest.data[0]) {
        const size_t size = 1 + (size_t)(unsigned char)rest.data[0];
        if (size > NS_CMPRSFLGS && rest.length >= 2 && spend(reply, STEP_WORK)) {
            rest = span_drop(reply->bytes, get16(rest, 0) & 0x3fff);
        } else if (require(reply, size <= 1 + NS_MAXLABEL && size <= rest.length &&
                                      used + size < sizeof name->bytes) &&
                   spend(reply, size + STEP_WORK)) {
            memcpy(name->bytes + used, rest.data, size);
            used += size;
            rest = span_drop(rest, size);
        }
    }
    name->bytes[used] = '\0';
    name->length = (uint8_t)(used + 1);
    return !reply->malformed;
}

static bool take_record(struct reply *reply, struct span *rest, struct record *record)
{
    const struct span owner = take_name(reply, rest);
    const struct span fixed = take(reply, rest, NS_RRFIXEDSZ);
    if (!spend(reply, STEP_WORK))
        return false;
    *record = (struct record){owner, get16(fixed, 0), get16(fixed, 2), get32(fixed, 4),
                              take(reply, rest, get16(fixed, 8))};
    return !reply->malformed;
}

static bool find_sections(struct reply *reply)
{
    struct span rest = reply->bytes;
    const struct span header = take(reply, &rest, NS_HFIXEDSZ);
    if (!require(reply, reply->bytes.length <= NS_MAXMSG))
        return false;
    reply->flags = get16(header, 2);
    require(reply, (reply->flags & (FLAG_REPLY | FLAG_TRUNCATED)) == FLAG_REPLY);
    for (unsigned left = get16(header, 4); left && !reply->malformed; left--) {
        take_name(reply, &rest);
        take(reply, &rest, NS_QFIXEDSZ);
    }
    struct span *const sections[] = {&reply->answers, &reply->authorities, &reply->additions};
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        const struct span start = rest;
        struct record record;
        for (unsigned left = get16(header, 6 + 2 * i); left && !reply->malformed; left--)
            take_record(reply, &rest, &record);
        *sections[i] = span_take(start, start.length - rest.length);
    }
    return require(reply, rest.length == 0);
}

static bool add_address(struct dns_builder *builder, enum ip_family family, struct span rdata)
{
    if (rdata.length != (family == IP_V4 ? NS_INADDRSZ : NS_IN6ADDRSZ))
        return false;
    dns_builder_add_address(builder, ip_from_bytes(family, (const unsigned char *)rdata.data));
    return true;
}

static bool add_name(struct dns_builder *builder, struct reply *reply, struct span field,
                     unsigned preference)
{
    struct dns_wire_name wire;
    char name[DOMAIN_MAX_LENGTH + 1];
    if (builder->records.length >= DNS_MAX_NAMES * sizeof(union dns_record))
        return true;
    if (!read_name(reply, field, &wire))
        return false;
    dns_name_to_text(bytes_of(&wire), name);
    dns_builder_add_text(builder, span_of(name), preference);
    return true;
}

/* RFC 7208 section 3.3: the strings are joined with nothing between them. */
static bool add_strings(struct dns_builder *builder, struct span rdata)
{
    const size_t start = builder->texts.length;
    unsigned cuts = 0;
    while (rdata.length && (unsigned char)rdata.data[0] < rdata.length) {
        const struct span string = span_take(span_drop(rdata, 1), (unsigned char)rdata.data[0]);
        buffer_add(&builder->texts, string);
        cuts = cuts * 257 + 1 + (unsigned)string.length;
        rdata = span_drop(rdata, 1 + string.length);
    }
    dns_builder_end_text(builder, start, cuts);
    return rdata.length == 0;
}

/* False if the RDATA is malformed. */
static bool add_rdata(struct dns_builder *builder, enum dns_type type, struct reply *reply,
                      struct span rdata)
{
    switch (type) {
    case DNS_A:
        return add_address(builder, IP_V4, rdata);
    case DNS_AAAA:
        return add_address(builder, IP_V6, rdata);
    case DNS_PTR:
        return add_name(builder, reply, rdata, 0);
    case DNS_MX:
        return rdata.length > NS_INT16SZ &&
               add_name(builder, reply, span_drop(rdata, NS_INT16SZ), get16(rdata, 0));
    case DNS_TXT:
        return add_strings(builder, rdata);
    }
    return false;
}

/* RFC 2181 section 8: a TTL with its top bit set means zero. */
static void lower_ttl(struct dns_chain *chain, unsigned long ttl)
{
    if (ttl > INT32_MAX)
        chain->ttl = 0;
    else if (ttl < chain->ttl)
        chain->ttl = (uint32_t)ttl;
}

/* Takes records up to the next Internet record of a type. OPT has no class. */
static bool next_record(struct reply *reply, struct span *rest, unsigned type,
                        struct record *record)
{
    while (rest->length && take_record(reply, rest, record))
        if (record->type == type && (record->rr_class == ns_c_in || type == ns_t_opt))
            return true;
    return false;
}

static bool has_record(struct reply *reply, struct span section, unsigned type)
{
    struct record record;
    return next_record(reply, &section, type, &record);
}

static bool belongs_to_chain(struct reply *reply, const struct record *record)
{
    struct dns_wire_name owner;
    if (span_equal(record->owner, reply->known_owner))
        return true;
    if (!read_name(reply, record->owner, &owner) ||
        !span_equal_nocase(bytes_of(&owner), bytes_of(&reply->chain->name)))
        return false;
    reply->known_owner = record->owner;
    return true;
}

static bool follow_alias(struct reply *reply)
{
    struct record record;
    for (struct span rest = reply->answers; next_record(reply, &rest, ns_t_cname, &record);) {
        if (!belongs_to_chain(reply, &record))
            continue;
        lower_ttl(reply->chain, record.ttl);
        reply->chain->aliases++;
        reply->known_owner = SPAN("");
        return read_name(reply, record.rdata, &reply->chain->name);
    }
    return false;
}

static bool collect_records(struct reply *reply, enum dns_type type, struct dns_builder *builder)
{
    bool found = false;
    struct record record;
    for (struct span rest = reply->answers; next_record(reply, &rest, type, &record);) {
        if (!belongs_to_chain(reply, &record))
            continue;
        found = true;
        lower_ttl(reply->chain, record.ttl);
        require(reply, add_rdata(builder, type, reply, record.rdata));
    }
    return found;
}

/* RFC 2308 section 5: the SOA says how long an absence lasts. False if there is none. */
static bool apply_negative_ttl(struct reply *reply)
{
    struct record soa;
    struct span rest = reply->authorities;
    if (!next_record(reply, &rest, ns_t_soa, &soa) || soa.rdata.length < SHORTEST_SOA)
        return false;
    lower_ttl(reply->chain, soa.ttl);
    lower_ttl(reply->chain, get32(soa.rdata, soa.rdata.length - NS_INT32SZ));
    lower_ttl(reply->chain, LONGEST_NEGATIVE_TTL);
    return true;
}

/*
 * Whether an extended error (RFC 8914) says bogus, or names a missing key, signature or NSEC. An
 * expired signature does not count, since the resolver's clock may be wrong.
 */
static bool reports_bogus_zone(struct span options)
{
    for (; options.length >= 6; options = span_drop(options, 4 + get16(options, 2))) {
        const unsigned error = get16(options, 4);
        if (get16(options, 0) == OPTION_EXTENDED_ERROR && get16(options, 2) >= 2 &&
            (error == 6 || (error >= 9 && error <= 12)))
            return true;
    }
    return false;
}

/* RFC 6891 section 6.1.3: the upper bits of the code are in the OPT record. */
static int read_code(struct reply *reply, struct dns_reading *reading)
{
    struct record option = {0};
    struct span rest = reply->additions;
    reading->has_edns = next_record(reply, &rest, ns_t_opt, &option);
    require(reply, !has_record(reply, rest, ns_t_opt));
    const int code = (int)((reading->has_edns ? option.ttl >> 24 << 4 : 0) | (reply->flags & 15));
    if (code == ns_r_servfail && reading->has_edns && reports_bogus_zone(option.rdata))
        reading->trouble.kind = DNS_TROUBLE_BOGUS;
    else if (code != ns_r_noerror && code != ns_r_nxdomain)
        reading->trouble = (struct dns_trouble){DNS_TROUBLE_CODE, code};
    return code;
}

static enum dns_status report(struct dns_reading *reading, enum dns_trouble_kind kind)
{
    reading->trouble.kind = kind;
    return DNS_FAILED;
}

/*
 * Reads a reply without the wanted records. An absence counts only from a server that recursed or
 * that holds the zone. NS records do not make such a reply a referral, since Knot Resolver passes
 * them on. Records of another name say nothing about the name that was asked.
 */
static enum dns_status read_absence(struct reply *reply, enum dns_type type, int code, bool has_soa,
                                    struct dns_reading *reading)
{
    if (!has_soa)
        reply->chain->ttl = 0;
    if (!has_soa && !(reply->flags & (FLAG_AUTHORITY | FLAG_RECURSION)))
        return report(reading, DNS_TROUBLE_NO_RECURSION);
    if (code == ns_r_nxdomain)
        return DNS_NO_DOMAIN;
    return has_record(reply, reply->answers, type) ? report(reading, DNS_TROUBLE_OFF_TOPIC)
                                                   : DNS_NO_DATA;
}

static enum dns_status read_status(struct reply *reply, enum dns_type type,
                                   struct dns_builder *builder, struct dns_reading *reading,
                                   bool *ask_again)
{
    const int code = read_code(reply, reading);
    if (reading->trouble.kind)
        return DNS_FAILED;

    const unsigned aliases_before = reply->chain->aliases;
    while (follow_alias(reply))
        if (reply->chain->aliases > DNS_MAX_ALIASES)
            return report(reading, DNS_TROUBLE_ALIASES);
    if (collect_records(reply, type, builder))
        return code == ns_r_noerror ? DNS_FOUND : report(reading, DNS_TROUBLE_OFF_TOPIC);

    const bool has_soa = apply_negative_ttl(reply);
    if (code != ns_r_noerror || has_soa || reply->chain->aliases == aliases_before ||
        !reply->chain->name.bytes[0])
        return read_absence(reply, type, code, has_soa, reading);
    *ask_again = reply->chain->work + reply->work <= NS_MAXMSG;
    return *ask_again ? DNS_NO_DATA : report(reading, DNS_TROUBLE_ALIASES);
}

static void weigh(struct dns_answer *answer, struct span message, uint32_t work)
{
    if (answer->weight < work)
        answer->weight = work;
    if (message.length > DNS_EDNS_SIZE && answer->question.type != DNS_TXT)
        answer->weight += CONNECTION_WEIGHT;
}

enum dns_reply dns_read_reply(struct span message, struct dns_question question,
                              struct dns_chain *chain, struct dns_reading *reading)
{
    struct dns_chain followed = *chain;
    struct reply reply = {.bytes = message, .chain = &followed, .work = (uint32_t)message.length};
    struct dns_builder builder = {0};
    bool ask_again = false;
    *reading = (struct dns_reading){0};
    const enum dns_status status =
        find_sections(&reply) ? read_status(&reply, question.type, &builder, reading, &ask_again)
                              : DNS_FAILED;
    followed.work = chain->work += reply.work;
    if (!reply.malformed && !ask_again && status != DNS_FAILED) {
        reading->answer = dns_builder_finish(&builder, question, status, followed.ttl);
        if (reading->answer)
            weigh(reading->answer, message, chain->work);
        return DNS_REPLY_ANSWERED;
    }
    dns_builder_free(&builder);
    /* A server that did not understand the query may garble all but the code. */
    const int code = (int)(reply.flags & 15);
    if (reply.malformed && (reply.flags & (FLAG_REPLY | FLAG_TRUNCATED)) == FLAG_REPLY &&
        code != ns_r_noerror && code != ns_r_nxdomain) {
        reading->trouble = (struct dns_trouble){DNS_TROUBLE_CODE, code};
    } else if (reply.malformed) {
        reading->trouble.kind = DNS_TROUBLE_MALFORMED;
        return DNS_REPLY_UNREADABLE;
    }
    if (ask_again)
        *chain = followed;
    return ask_again ? DNS_REPLY_ALIAS : DNS_REPLY_ANSWERED;
}
