/* A decision, kept beyond the session's next call and taken apart for a mail server. */
#ifndef SPFACL_TRANSACTION_REPLY_H
#define SPFACL_TRANSACTION_REPLY_H

#include <spfacl.h>

#include "base/buffer.h"
#include "transaction/front_end.h"

struct mta_reply {
    spfacl_action action;
    spfacl_action observed; /* the action, but for observe_only */
    int code;
    bool defer_if_permit;
    struct buffer message; /* as spfacl_decision_message gives it */
    struct buffer rule;
};

/* A refusal in pieces that agree with each other. */
struct mta_refusal {
    int code;           /* 4xx for a deferral, otherwise 5xx; 521 asks the server to disconnect */
    struct span status; /* an enhanced status code of that class, or empty */
    struct span text;   /* never empty; may have several lines */
};

/* In lower case, as logs and tables spell them. */
const char *mta_action_name(spfacl_action action);
const char *mta_stage_name(spfacl_stage stage);

void mta_reply_copy(struct mta_reply *reply, const spfacl_decision *decision);
/* A reply with no text or rule, which needs no memory. */
void mta_reply_set(struct mta_reply *reply, spfacl_action action, int code);
void mta_reply_free(struct mta_reply *reply);

/* For any action but accept. The spans point into the reply. */
struct mta_refusal mta_reply_refusal(const struct mta_reply *reply);
/* The status of the refusal or, where it has none, the general one of its class. */
struct span mta_refusal_status(const struct mta_refusal *refusal);

/* The code and the text of a refusal, as that front end hands them over. */
int mta_reply_code_for(const struct mta_front_end *front_end, const struct mta_reply *reply);
void mta_reply_write_for(struct buffer *out, const struct mta_front_end *front_end,
                         const struct mta_reply *reply);

#endif
