/* The bytes of Postfix's policy delegation protocol (SMTPD_POLICY_README, access(5)). */
#ifndef SPFACL_MTA_POSTFIX_WIRE_H
#define SPFACL_MTA_POSTFIX_WIRE_H

#include "transaction/transaction.h"

struct postfix_request {
    struct mta_envelope envelope;
    struct span recipient;
    struct span recipient_count;
    struct span instance;
    struct span client_port, server_address, server_port;
    struct span queue_id;
    bool has_stage; /* false for CONNECT, HELO, VRFY and the like */
    spfacl_stage stage;
    bool can_prepend;
};

/* `block` is a request as mta_block_length cuts it; the spans point into it. Returns
 * NULL, or what is wrong with it. */
const char *postfix_parse_request(struct span block, struct postfix_request *request);

/* Empty if the request has none of that name. */
struct span postfix_find_attribute(struct span block, struct span name);

/* Each adds a whole reply. Acceptance is never OK, which would skip Postfix's relay control; any
 * other action is one that a rule spells out. */
void postfix_write_action(struct buffer *out, struct span action);
void postfix_write_dunno(struct buffer *out);
void postfix_write_prepend(struct buffer *out, struct span field);
void postfix_write_refusal(struct buffer *out, const struct postfix_request *request,
                           const struct mta_refusal *refusal, bool defer_if_permit);

#endif
