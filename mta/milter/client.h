/* What is known of one SMTP client of a milter, and the job that has its questions decided. The
 * callbacks and the job take turns: a callback waits while the job runs. */
#ifndef SPFACL_MTA_MILTER_CLIENT_H
#define SPFACL_MTA_MILTER_CLIENT_H

#include "mta/milter/host.h"
#include "transaction/transaction.h"

struct milter_client {
    struct milter_guest guest; /* first, so that the job finds the client */

    /* From the callbacks. */
    struct buffer name, address, helo, sender, auth_method, auth_user, recipient, queue_id;
    struct buffer resolved;   /* of the sender or recipient that is asked about */
    struct buffer fields;     /* of the message: a name, a NUL, a value, a NUL, and so on */
    const char *fields_fault; /* why some are missing, or NULL */
    unsigned server_port;
    bool same_connection; /* as for the message before */
    spfacl_stage stage;
    /* Looks up a macro, with this client as its context. */
    spfacl_attribute_fn *attribute;
    void *milter_context;

    /* From the job. */
    struct mta_reply reply;
    struct buffer additions; /* whole fields, top one first, each ended by a NUL */
    struct buffer forged;    /* a byte for each MTA_RESULTS_FIELD: whether it must go */
};

/* NULL when memory runs out. */
struct milter_client *milter_client_new(void);
void milter_client_free(struct milter_client *client);

void milter_client_add_field(struct milter_client *client, struct span name, struct span value);
void milter_client_drop_fields(struct milter_client *client);

/* Sets `reply` and, for the DATA stage, `additions` and `forged`. Blocks. */
void milter_client_ask(struct milter_client *client, spfacl_stage stage);

#endif
