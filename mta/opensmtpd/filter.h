/* All sessions of one OpenSMTPD, apart from how the lines travel. */
#ifndef SPFACL_MTA_OPENSMTPD_FILTER_H
#define SPFACL_MTA_OPENSMTPD_FILTER_H

#include "base/hash_table.h"
#include "transaction/transaction.h"

/* Set the first three members, and call smtpd_filter_init. */
struct smtpd_filter {
    struct mta_service *service;
    struct mta_waker waker; /* runs when smtpd_filter_resume has work; without one, calls block */
    struct buffer *out;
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

#endif
