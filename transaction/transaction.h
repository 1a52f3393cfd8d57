/* The transaction: one message on its way through MAIL, RCPT and DATA. Every mail server's
 * adapter drives one. */
#ifndef SPFACL_TRANSACTION_TRANSACTION_H
#define SPFACL_TRANSACTION_TRANSACTION_H

#include <spfacl.h>
#include <sys/queue.h>

#include "base/error.h"
#include "base/mail.h"
#include "base/memory.h"
#include "transaction/front_end.h"
#include "transaction/service.h"

/* ---- A decision, kept beyond the session's next call and taken apart for a mail server. */

struct mta_reply {
    spfacl_action action;
    spfacl_action observed; /* the action that would apply without observe_only */
    int code;
    bool defer_if_permit;
    struct buffer message; /* as spfacl_decision_message gives it */
    struct buffer rule;
};

/* A refusal whose code, enhanced status code and text agree with each other. */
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

/* ---- A message as every front end sees it. */

/* The spans may hold any bytes. */
struct mta_envelope {
    const struct mta_front_end *front_end;
    struct span client; /* empty for a local submission */
    struct span helo;
    struct span sender;          /* in the front end's form */
    struct span resolved_sender; /* where the mail server would deliver to it, if it says */
    struct span auth_method;     /* this and the user are empty without authentication */
    struct span auth_user;
    unsigned server_port; /* 0 if it is not known */
};

/* Whether this process may have missed or forgotten earlier requests about the message. */
enum mta_history {
    MTA_HISTORY_WHOLE,
    MTA_HISTORY_UNKNOWN,
    MTA_HISTORY_DOUBTFUL, /* the message began before a restart, or before others were forgotten */
    MTA_HISTORY_LOST,
};

/* What transaction/parking.h finds a transaction by. */
enum mta_key_kind { MTA_KEY_MESSAGE, MTA_KEY_CONNECTION };
enum { MTA_KEY_KINDS = MTA_KEY_CONNECTION + 1 };

struct mta_key {
    struct buffer text;
    uint64_t hash;
};

/* How to resume a call that gave OUTCOME_WAIT. Without a function, calls block instead. */
struct mta_waker {
    void (*wake)(void *context);
    void *context;
};

/* What the stages have decided and the mail server has not yet been given. */
struct mta_undelivered {
    size_t next_header;                         /* an offset in the transaction's `headers` */
    struct span actions[SPFACL_STAGE_DATA + 1]; /* each stage's postfix_action; in the session */
};

struct mta_transaction {
    struct mta_service *service;
    LIST_ENTRY(mta_transaction) all; /* of the service */
    spfacl_session *session;
    const spfacl_config *config; /* which the session keeps alive */
    unsigned generation;         /* of that configuration */
    bool is_connected;           /* the session has the client, and its $acl_c variables */

    /* The message. */
    uint64_t message_number;
    const struct mta_front_end *front_end;
    struct buffer client, helo, given_sender, auth_method, auth_user; /* as in the envelope */
    struct buffer sender;                                             /* as it is queued */
    enum mta_history history; /* whole, unless the front end says otherwise */
    bool has_fields;          /* the session has the message's header */
    bool is_over;
    bool failed; /* nothing more can be decided for this message */
    struct buffer cause;

    /* What its stages have decided. */
    bool has_run[SPFACL_STAGE_DATA + 1];
    uint64_t recipients_accepted;
    bool result_counted;       /* in the metrics */
    bool settled;              /* further questions get `standing` */
    struct mta_reply standing; /* a refusal of the whole message, or the reply to DATA */
    struct buffer headers;     /* for each new field: a byte for at_start, the field and a NUL */
    struct mta_undelivered undelivered;

    /* The latest question. */
    spfacl_stage asked;
    bool asked_at_end;
    struct buffer recipient; /* as it is queued */
    uint64_t asked_at_us;
    bool waiting;                  /* for DNS */
    const struct mta_reply *reply; /* `latest` or `standing` */
    struct mta_reply latest;
    struct span postfix_action; /* goes with that reply, in place of a plain acceptance */

    /* `undelivered` as it was before the latest reply, to go back to if that reply was lost. The
     * adapter sets the two flags. */
    struct mta_undelivered before_reply;
    bool reply_may_be_lost; /* the reply counts as lost if the same question comes again */
    bool was_overtaken; /* a question came during the wait, so a doubted reply was surely lost */

    struct buffer own_names; /* for mta_is_forged_result */
    struct buffer scratch;
    size_t size; /* in bytes, as of the latest wait or rest */

    /* For transaction/parking.h. */
    struct mta_key keys[MTA_KEY_KINDS];
    struct mta_parking *parked_in; /* NULL while it is in use */
    uint64_t parked_at_us;
    TAILQ_ENTRY(mta_transaction) age;
};

/* NULL when memory runs out. */
struct mta_transaction *mta_transaction_new(struct mta_service *service);
void mta_transaction_free(struct mta_transaction *transaction);

/*
 * Starts a message. If that fails, each of its stages is deferred. The message inherits the $acl_c
 * variables of `earlier`, the previous message of the SMTP connection, which may be NULL or
 * `transaction` itself.
 */
void mta_transaction_begin(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           const struct mta_transaction *earlier);
/* For a mail server that says when a message is finished with. A connection that then stays idle
 * keeps no old rules in memory. */
void mta_transaction_end(struct mta_transaction *transaction);
/* The rules under which the message began. */
const spfacl_config *mta_transaction_config(const struct mta_transaction *transaction);
/* Between requests: frees what only a request needs, and sets `size`. */
void mta_transaction_rest(struct mta_transaction *transaction);
/* Whether the message began with this very envelope. */
bool mta_transaction_has_envelope(const struct mta_transaction *transaction,
                                  const struct mta_envelope *envelope);
/* Stores the recipient's address as it is queued. True if that was the recipient already. */
bool mta_transaction_keep_recipient(struct mta_transaction *transaction, struct span text,
                                    struct span resolved);
/* Gives the DATA stage a field of the message. */
void mta_transaction_add_header(struct mta_transaction *transaction, struct span name,
                                struct span value);
/* The same for a whole header, with LF line ends. */
void mta_transaction_add_fields(struct mta_transaction *transaction, struct span header);
/* Defers the rest of the message. */
void mta_transaction_fail(struct mta_transaction *transaction, const char *cause);
/* True for SPFACL_OK. Otherwise defers the rest of the message, with the session's error. */
bool mta_transaction_succeeded(struct mta_transaction *transaction, spfacl_status status);

/* ---- Deciding a mail server's questions about the message. */

/* For a caller that asks the session about a recipient, and wants no decision. */
void mta_transaction_set_recipient(struct mta_transaction *transaction, struct span recipient);

struct mta_question {
    spfacl_stage stage;
    bool at_end;           /* Postfix's END-OF-MESSAGE, as opposed to its DATA */
    struct span recipient; /* may be empty for DATA */
    struct span resolved_recipient;
    uint64_t recipient_count; /* at DATA, if the mail server says; otherwise 0 */
    struct span queue_id;     /* for the log; may be empty */
    const char *acl;          /* runs this ACL alone; NULL for the stage's, after any not yet run */
    struct mta_waker waker;
    /* Optional, for ${mta_attribute}. */
    spfacl_attribute_fn *attribute;
    /* Optional. It is called after each stage that runs, while `reply` is that stage's. */
    void (*on_run)(void *context, spfacl_stage stage, const spfacl_decision *decision);
    void *context; /* of `attribute` and `on_run` */
};

/*
 * Sets `reply`, and logs and counts it. False if it waits for DNS: ask the same question again once
 * the waker has run.
 */
bool mta_transaction_decide(struct mta_transaction *transaction,
                            const struct mta_question *question);

/* The next new field that the front end can hand over with the latest reply, folded with LF, or
 * NULL. It lasts until the next decision. `at_start` may be NULL. */
const char *mta_transaction_take_header(struct mta_transaction *transaction, bool *at_start);
/* The next new field, whether or not the latest reply can carry it. */
const char *mta_transaction_take_leftover(struct mta_transaction *transaction, bool *at_start);

/* The postfix_action that the next acceptance would carry; empty if none waits. */
struct span mta_transaction_waiting_action(const struct mta_transaction *transaction);

/*
 * For a front end that calls the session itself. Call the first before each such call, which must
 * not be made if it gives false. Give the second the status that the call returned.
 */
bool mta_transaction_prepare(struct mta_transaction *transaction, struct mta_waker waker);
enum outcome mta_transaction_outcome(struct mta_transaction *transaction, spfacl_status status);

static inline const char *mta_transaction_fault(struct mta_transaction *transaction)
{
    return transaction->cause.length ? buffer_text(&transaction->cause) : "out of memory";
}

/* 0 for anything but a port number. */
static inline unsigned mta_port(struct span text)
{
    uint64_t port = 0;
    return span_to_number(text, UINT16_MAX, &port) ? (unsigned)port : 0;
}

/* Replaces the buffer's content with a C string in which '?' stands for each NUL, so that a name
 * is never cut down to another one. NULL when memory runs out. */
const char *mta_text(struct buffer *buffer, struct span text);

/* ---- Authentication-Results fields that claim our name, which must not come from outside (RFC
 * 8601 section 5). */

#define MTA_RESULTS_FIELD "Authentication-Results"

/*
 * Call once DATA is decided. Our names are the host's, the authserv_id setting, and any that the
 * rules just used. If memory runs out, every such field counts as forged.
 */
bool mta_is_forged_result(struct mta_transaction *transaction, struct span name, struct span value);

/* ---- Logging and counting. */

/* Logs the lines that the rules of one run wrote themselves. */
void mta_report_rule_lines(struct mta_transaction *transaction, const spfacl_decision *decision);

/* Logs and counts the transaction's reply to the question. */
void mta_report_decision(struct mta_transaction *transaction, const struct mta_question *question);

/* Logs and counts a condition or lookup that a mail server's own rule asked for. */
void mta_report_call(struct mta_transaction *transaction, const char *function,
                     struct span argument, struct span value);

#endif
