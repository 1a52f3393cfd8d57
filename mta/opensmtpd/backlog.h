/* The lines that come for a session while it waits for DNS. OpenSMTPD sends all sessions' messages
 * down one stream and cannot be paused for one, so what does not fit a small buffer goes to a
 * temporary file. */
#ifndef SPFACL_MTA_OPENSMTPD_BACKLOG_H
#define SPFACL_MTA_OPENSMTPD_BACKLOG_H

#include <stdio.h>

#include "base/buffer.h"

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

/* Both give false, with errno set, if lines are lost. The backlog is then good only to be freed. */
bool smtpd_backlog_add(struct smtpd_backlog *backlog, struct span line);
/* The oldest line, of a backlog that is not empty. It lasts until the next call. */
bool smtpd_backlog_peek(struct smtpd_backlog *backlog, struct span *line);
void smtpd_backlog_drop(struct smtpd_backlog *backlog, struct span line);

/* Leaves it empty. */
void smtpd_backlog_free(struct smtpd_backlog *backlog);

#endif
