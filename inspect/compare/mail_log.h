/* The envelopes in the log of Exim or Postfix. Senders write part of every line, so fields are
 * found by their position, and never by a search through the whole line. */
#ifndef SPFACL_INSPECT_COMPARE_MAIL_LOG_H
#define SPFACL_INSPECT_COMPARE_MAIL_LOG_H

#include "spf/request.h"

enum log_line {
    LOG_LINE_OTHER,
    LOG_LINE_ENVELOPE, /* the request's IP, sender and HELO name are set, until the next line */
    LOG_LINE_JOINED,   /* the same, and the client came from an earlier line */
    LOG_LINE_NO_MEMORY,
};

/* Messages received from other hosts, and refusals at MAIL, RCPT and DATA. */
enum log_line exim_log_read(struct span line, struct spf_request *request);

/* The clients of messages whose sender is still to come. A zeroed struct is empty. */
struct postfix_log {
    void *clients;
};

/* Queued messages, for which Postfix logs no HELO name, and refusals. */
enum log_line postfix_log_read(struct postfix_log *log, struct span line,
                               struct spf_request *request);
void postfix_log_free(struct postfix_log *log);

#endif
