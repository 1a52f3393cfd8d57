/* One SMTP session of OpenSMTPD, mapped to a transaction. */
#ifndef SPFACL_MTA_OPENSMTPD_CLIENT_H
#define SPFACL_MTA_OPENSMTPD_CLIENT_H

#include "mta/opensmtpd/wire.h"
#include "transaction/transaction.h"

struct smtpd_client;

/* NULL when memory runs out. */
struct smtpd_client *smtpd_client_new(struct mta_service *service, struct mta_waker waker);
void smtpd_client_free(struct smtpd_client *client);

/* Adds any answer to `out`. False: give it the same event again when the waker has run. */
bool smtpd_client_take(struct smtpd_client *client, const struct smtpd_event *event,
                       struct buffer *out);

/* Answers for a session of which too little is known, so that its mail is deferred. */
void smtpd_defer(const struct smtpd_event *event, struct buffer *out);

#endif
