/* A record, parsed (RFC 7208 sections 4.5, 4.6 and 12; RFC 4406 section 3). */
#ifndef SPFACL_SPF_RECORD_H
#define SPFACL_SPF_RECORD_H

#include "base/error.h"
#include "base/ip.h"
#include "spf/result.h"
#include "spf/syntax.h"

enum spf_term_kind {
    SPF_TERM_IP4,
    SPF_TERM_IP6,
    SPF_TERM_ALL,
    SPF_TERM_A,
    SPF_TERM_MX,
    SPF_TERM_PTR,
    SPF_TERM_EXISTS,
    SPF_TERM_INCLUDE,
    SPF_TERM_REDIRECT,
    SPF_TERM_EXP,
    SPF_TERM_UNKNOWN_MODIFIER,
    SPF_TERM_INVALID,
};

/* Packed, because a cache holds hundreds of thousands. */
struct spf_term {
    struct span text; /* as written, qualifier included; points into the record's text */
    union {
        struct ip_address network;     /* ip4, ip6 */
        struct span target;            /* the domain-spec; empty for the current domain */
        struct spf_syntax_error error; /* invalid; the offset counts from the record's start */
    };
    enum spf_term_kind kind : 8;
    enum spf_result result : 8; /* of the qualifier */
    uint8_t prefix4;
    uint8_t prefix6;
    bool has_macros;
};

struct spf_record {
    struct span text;
    struct spf_syntax_error error; /* the first, if any */
    const struct spf_term *redirect;
    const struct spf_term *exp;
    size_t count;
    struct spf_term terms[]; /* every term in order, modifiers and invalid ones too */
};

/* Which records a check reads. The last two are Sender ID. */
enum spf_scope {
    SPF_SCOPE_SPF,
    SPF_SCOPE_MFROM,
    SPF_SCOPE_PRA,
};

/* Whether the text starts with v=spf1, or with an spf2.0 version that names the scope. */
bool spf_record_is_for(struct span text, enum spf_scope scope);

/* One block for free(), pointing into `text`. NULL only when memory runs out. */
struct spf_record *spf_record_parse(struct span text);

static inline size_t spf_record_size(const struct spf_record *record)
{
    return sizeof *record + record->count * sizeof *record->terms;
}

/* What that would be, without parsing. */
size_t spf_record_size_for(struct span text);

/* Checks a record that an administrator wrote, with the cause in words. */
bool spf_record_check(struct span text, struct error *error);

#endif
