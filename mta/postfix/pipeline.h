/* Policy requests that arrive in bulk, as from a file. While one waits for DNS, those of other
 * messages go ahead; the replies stay in order. */
#ifndef SPFACL_MTA_POSTFIX_PIPELINE_H
#define SPFACL_MTA_POSTFIX_PIPELINE_H

#include "mta/postfix/policy.h"

struct mta_pipeline;

/* NULL when memory runs out. */
struct mta_pipeline *mta_pipeline_new(struct mta_service *service);
void mta_pipeline_free(struct mta_pipeline *pipeline);

/* Like a protocol's step, but for as many requests as it can take. After MTA_STEP_WAIT, call
 * mta_pipeline_wait while the input's bytes are still in place. */
enum mta_step mta_pipeline_run(struct mta_pipeline *pipeline, struct span *input,
                               struct buffer *output);
/* Blocks until every request taken has its reply. */
void mta_pipeline_wait(struct mta_pipeline *pipeline, struct buffer *output);

#endif
