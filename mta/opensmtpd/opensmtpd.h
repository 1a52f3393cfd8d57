/* The adapter for OpenSMTPD's filter protocol. */
#ifndef SPFACL_MTA_OPENSMTPD_OPENSMTPD_H
#define SPFACL_MTA_OPENSMTPD_OPENSMTPD_H

#include <stdio.h>

#include "base/error.h"
#include "base/hash.h"
#include "base/memory.h"
#include "transaction/settings.h"
#include "transaction/transaction.h"

/* ---- The lines of OpenSMTPD's filter protocol (smtpd-filters(7)), versions 0.6 and 0.7. */

enum smtpd_kind {
    SMTPD_IGNORED,
    SMTPD_MALFORMED,
    SMTPD_UNKNOWN_VERSION, /* `text` is the version */
    SMTPD_READY,
    /* Reports about a session. */
    SMTPD_CONNECT,
    SMTPD_GREETING,
    SMTPD_IDENTIFY,
    SMTPD_AUTHENTICATED,
    SMTPD_MESSAGE_ID,
    SMTPD_SENDER, /* the sender that OpenSMTPD has accepted */
    SMTPD_RESET,  /* the message is over, whether it was accepted or not */
    SMTPD_DISCONNECT,
    /* Requests, each of which needs an answer. */
    SMTPD_MAIL,
    SMTPD_RCPT,
    SMTPD_DATA_LINE,
    SMTPD_COMMIT,
    SMTPD_OTHER_REQUEST,
};

/* The spans point into the line. */
struct smtpd_event {
    enum smtpd_kind kind;
    struct span session;
    struct span token;
    struct span text;         /* a name, an address or a line of the message; it may hold "|" */
    size_t longest_data_line; /* that OpenSMTPD takes back whole */
    /* Of SMTPD_CONNECT, whose text is the client's confirmed name. */
    struct span client; /* empty for a local socket */
    struct span server_port;
};

/* `line` has no LF. */
struct smtpd_event smtpd_parse(struct span line);

/* With `no_headers`, OpenSMTPD keeps the lines of its messages to itself. */
void smtpd_write_registration(struct buffer *out, bool no_headers);
/* `decision` is "proceed", or "reject" or "disconnect" with a reply of one line. */
void smtpd_write_result(struct buffer *out, const struct smtpd_event *request, const char *decision,
                        struct span reply);
/* `line` has its leading dot doubled already. */
void smtpd_write_data_line(struct buffer *out, const struct smtpd_event *request, struct span line);

/* ---- The lines that come for a session while it waits for DNS. OpenSMTPD sends all sessions'
 * messages down one stream and cannot be paused for one, so what does not fit a small buffer goes
 * to a temporary file. */

/* A zeroed struct is empty. */
struct smtpd_backlog {
    struct buffer front; /* the oldest lines */
    size_t taken;
    FILE *file; /* NULL while there is none; it has the lines after those */
    off_t read_at, written;
};

static inline bool smtpd_backlog_is_empty(const struct smtpd_backlog *backlog)
{
    return backlog->taken == backlog->front.length && backlog->read_at == backlog->written;
}

/* This and the next give false, with errno set, if lines are lost. Then only free the backlog. */
bool smtpd_backlog_add(struct smtpd_backlog *backlog, struct span line);
/* The oldest line, of a backlog that is not empty. It lasts until the next call. */
bool smtpd_backlog_peek(struct smtpd_backlog *backlog, struct span *line);
void smtpd_backlog_drop(struct smtpd_backlog *backlog, struct span line);

/* Leaves the backlog empty, and ready for use. */
void smtpd_backlog_free(struct smtpd_backlog *backlog);

/* ---- One SMTP session of OpenSMTPD, mapped to a transaction. */

struct smtpd_client;

/* NULL when memory runs out. */
struct smtpd_client *smtpd_client_new(struct mta_service *service, struct mta_waker waker);
void smtpd_client_free(struct smtpd_client *client);

/* Adds any answer to `out`. False if it waits for DNS: repeat the event once the waker has run. */
bool smtpd_client_take(struct smtpd_client *client, const struct smtpd_event *event,
                       struct buffer *out);

/* Answers for a session of which too little is known, so that its mail is deferred. */
void smtpd_defer(const struct smtpd_event *event, struct buffer *out);

/* ---- All sessions of one OpenSMTPD. The caller does the reading and writing. */

/* Set the first four members, and call smtpd_filter_init. */
struct smtpd_filter {
    struct mta_service *service;
    struct mta_waker waker; /* runs when smtpd_filter_resume has work; without one, calls block */
    struct buffer *out;
    bool no_headers; /* the lines of messages are not asked for */
    struct hash_table sessions;
    TAILQ_HEAD(, smtpd_session) due;
    size_t behind; /* sessions that wait, or have lines left from a wait */
};

void smtpd_filter_init(struct smtpd_filter *filter);
void smtpd_filter_free(struct smtpd_filter *filter);

/* `line` has no LF. False if the filter cannot go on. */
bool smtpd_filter_take(struct smtpd_filter *filter, struct span line, struct error *error);
/* Lets one session catch up a little. Runs the waker if there is more to do. */
void smtpd_filter_resume(struct smtpd_filter *filter);

/* ---- The filter on standard input and output, as OpenSMTPD's proc-exec runs it. */

/*
 * Answers until the input ends, and reloads at SIGHUP. Takes over the configuration. If it returns
 * false, it has logged the cause.
 */
bool smtpd_serve(spfacl_config *config, const struct mta_settings *settings,
                 spfacl_resolver *resolver, struct mta_loader loader, bool no_headers);

#endif
