/* The lines of OpenSMTPD's filter protocol (smtpd-filters(7)), versions 0.6 and 0.7. */
#ifndef SPFACL_MTA_OPENSMTPD_WIRE_H
#define SPFACL_MTA_OPENSMTPD_WIRE_H

#include "base/buffer.h"
#include "base/error.h"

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
    SMTPD_SENDER, /* whom OpenSMTPD has accepted */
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

void smtpd_write_registration(struct buffer *out);
/* `decision` is "proceed", or "reject" or "disconnect" with a reply of one line. */
void smtpd_write_result(struct buffer *out, const struct smtpd_event *request, const char *decision,
                        struct span reply);
/* `line` has its leading dot doubled already. */
void smtpd_write_data_line(struct buffer *out, const struct smtpd_event *request, struct span line);

#endif
