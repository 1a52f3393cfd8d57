/* A message as every front end sees it: stages run when first needed, a refused MAIL stands, and
 * header fields wait until the mail server can take them. */
#ifndef SPFACL_TRANSACTION_TRANSACTION_H
#define SPFACL_TRANSACTION_TRANSACTION_H

#include <sys/queue.h>

#include "base/outcome.h"
#include "transaction/front_end.h"
#include "transaction/reply.h"
#include "transaction/service.h"

/* The spans may hold any bytes. */
struct mta_envelope {
    const struct mta_front_end *front_end;
    struct span client; /* empty for a local submission */
    struct span helo;
    struct span sender;          /* in the front end's form */
    struct span resolved_sender; /* where the mail server would deliver to it, if it says */
    struct span auth_method;     /* this and the user are empty without authentication */
    struct span auth_user;
};

/* How to resume a call that gave OUTCOME_WAIT. Without a function, calls block instead. */
struct mta_waker {
    void (*wake)(void *context);
    void *context;
};

struct mta_transaction {
    struct mta_service *service;
    spfacl_session *session;
    unsigned generation;
    uint64_t message_number;
    const struct mta_front_end *front_end;
    struct buffer client, helo, given_sender, auth_method, auth_user; /* as in the envelope */
    struct buffer sender, recipient;                                  /* as they are queued */
    bool failed; /* nothing more can be decided for this message */
    struct buffer cause;

    bool has_run[SPFACL_STAGE_DATA + 1];
    bool state_lost; /* the message had earlier requests, and nothing is left of them */
    uint64_t recipients_accepted;
    bool has_fields; /* of the message itself */
    bool result_counted;
    bool waiting;
    spfacl_stage asked; /* by the latest request */
    uint64_t asked_at_us;

    const struct mta_reply *reply; /* to the latest request */
    struct span postfix_action;    /* likewise; it stands in for an acceptance */
    struct mta_reply latest;
    struct mta_reply standing; /* for the rest of the message */
    bool settled;              /* whether `standing` is set */

    /* Fields not yet handed over: for each a byte for at_start, the field and a NUL. */
    struct buffer headers;
    size_t headers_taken;
    bool reply_has_header;
    struct buffer scratch;

    /* For transaction/parking.h. */
    struct buffer key;
    uint64_t parked_at_us;
    TAILQ_ENTRY(mta_transaction) age;
};

/* NULL when memory runs out. */
struct mta_transaction *mta_transaction_new(struct mta_service *service);
void mta_transaction_free(struct mta_transaction *transaction);

/* Starts a message. If that fails, each stage of it is deferred. `same_connection` keeps the
 * $acl_c variables of the message before. */
void mta_transaction_begin(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           bool same_connection);
/* Whether the message began with this very envelope. */
bool mta_transaction_has_envelope(const struct mta_transaction *transaction,
                                  const struct mta_envelope *envelope);
/* For a caller that asks the session about a recipient, and wants no decision. */
void mta_transaction_set_recipient(struct mta_transaction *transaction, struct span recipient);
/* Gives the DATA stage a field of the message. */
void mta_transaction_add_header(struct mta_transaction *transaction, struct span name,
                                struct span value);
/* Defers the rest of the message. */
void mta_transaction_fail(struct mta_transaction *transaction, const char *cause);

struct mta_question {
    spfacl_stage stage;
    struct span recipient; /* may be empty for DATA */
    struct span resolved_recipient;
    uint64_t recipient_count; /* at DATA, if the mail server says; otherwise 0 */
    struct span queue_id;     /* for the log; may be empty */
    const char *acl;          /* runs this ACL alone; NULL for the stage's, after any not yet run */
    struct mta_waker waker;
    /* Optional, for ${mta_attribute}. */
    spfacl_attribute_fn *attribute;
    /* Optional: hears of each stage that is run, when `reply` is its own. */
    void (*on_run)(void *context, spfacl_stage stage, const spfacl_decision *decision);
    void *context; /* of both */
};

/* Sets `reply`, and logs and counts it. False: ask the same again when the waker has run. */
bool mta_transaction_decide(struct mta_transaction *transaction,
                            const struct mta_question *question);

/* The next new field that the front end can hand over with the latest reply, folded with LF, or
 * NULL. It lasts until the next decision. `at_start` may be NULL. */
const char *mta_transaction_take_header(struct mta_transaction *transaction, bool *at_start);
/* The same for any field that still waits. */
const char *mta_transaction_take_leftover(struct mta_transaction *transaction, bool *at_start);

/* For a front end that calls the session itself: prepare comes before each attempt, and is false
 * after a fault; outcome takes the status that the attempt gave. */
bool mta_transaction_prepare(struct mta_transaction *transaction, struct mta_waker waker);
enum outcome mta_transaction_outcome(struct mta_transaction *transaction, spfacl_status status);

static inline const char *mta_transaction_fault(struct mta_transaction *transaction)
{
    return transaction->cause.length ? buffer_text(&transaction->cause) : "out of memory";
}

/* Replaces the buffer's content with a C string in which '?' stands for each NUL, so that a name
 * is never cut down to another one. NULL when memory runs out. */
const char *mta_text(struct buffer *buffer, struct span text);

#endif
