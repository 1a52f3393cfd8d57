/* Envelope addresses as the mail server will queue them. Postfix accepts comments, routes, groups
 * and much else in MAIL and RCPT, and a forger must not gain by that. */
#ifndef SPFACL_TRANSACTION_ENVELOPE_ADDRESS_H
#define SPFACL_TRANSACTION_ENVELOPE_ADDRESS_H

#include "base/buffer.h"
#include "transaction/front_end.h"

struct mta_given_address {
    struct span text;
    struct span resolved; /* where the server would deliver to it, or the name that OpenSMTPD gives
                             an address without a domain; empty if it did not say */
    struct span qualify_domain;
    bool is_recipient;
};

/* Replaces the content of `out`. */
void mta_address_as_queued(struct buffer *out, enum mta_address_form form,
                           struct mta_given_address given);

#endif
