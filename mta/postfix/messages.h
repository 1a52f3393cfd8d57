/* Which message a policy request is about. Postfix opens a connection for each distinct
 * check_policy_service argument and closes them as it likes, so a connection says nothing. */
#ifndef SPFACL_MTA_POSTFIX_MESSAGES_H
#define SPFACL_MTA_POSTFIX_MESSAGES_H

#include "mta/postfix/wire.h"
#include "transaction/parking.h"

struct postfix_messages {
    struct mta_parking *parking;
    /* Whether every request for this socket comes here. Under spawn(8) other processes get some. */
    bool gets_all;
    struct buffer keys[MTA_KEY_KINDS]; /* of the latest request */
};

/* Takes the request's transaction, or begins one. Hand it to mta_parking_leave once the request is
 * answered. Gives NULL, and the cause, if the request has to be deferred. */
struct mta_transaction *postfix_take_message(struct postfix_messages *messages,
                                             const struct postfix_request *request,
                                             const char **problem);

/* The connection that carried the reply to that question has closed. */
void postfix_note_hang_up(struct postfix_messages *messages, struct span message_key,
                          uint64_t asked_at_us);

void postfix_messages_free(struct postfix_messages *messages);

#endif
