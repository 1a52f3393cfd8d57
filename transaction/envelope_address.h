/* Envelope addresses as the mail server will queue them. Postfix accepts comments, routes, groups
 * and much else in MAIL and RCPT, and a forger must not gain by that. */
#ifndef SPFACL_TRANSACTION_ENVELOPE_ADDRESS_H
#define SPFACL_TRANSACTION_ENVELOPE_ADDRESS_H

#include "base/buffer.h"

/* Postfix queues site!user and user%site as user@site, and drops a final @. The address may come to
 * point into `room`. False when memory runs out. */
bool mta_address_qualify(struct span *address, struct buffer *room);

/* Each replaces `out` with the address in a command's argument, as the client wrote it. `resolved`
 * is where the server would deliver to that address; its data is NULL if the server did not say. */
void mta_sender_from_argument(struct buffer *out, struct span argument, struct span resolved);
void mta_recipient_from_argument(struct buffer *out, struct span argument, struct span resolved);

#endif
