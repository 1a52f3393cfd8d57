/* What is said about a verdict. All of it is printable ASCII, apart from the LFs of folding. */
#ifndef SPFACL_SPF_TEXTS_H
#define SPFACL_SPF_TEXTS_H

#include "spf/verdict.h"

/* Leaves room in a 512-byte reply line for codes and an administrator's own words. */
enum { SPF_MAX_REPLY_TEXT = 400 };

/* For an SMTP reply; empty for pass. For a guess it does not mention SPF. */
void spf_write_smtp_comment(struct buffer *out, const struct spf_verdict *verdict);

/* The prefix and the published explanation; nothing if none was published. */
void spf_write_explanation(struct buffer *out, const struct spf_verdict *verdict);

/* A sentence that is safe inside a header comment. */
void spf_write_header_comment(struct buffer *out, const struct spf_verdict *verdict);

/* Why the result is none or an error; otherwise nothing. */
void spf_write_public_problem(struct buffer *out, const struct spf_verdict *verdict);
/* The same with what the site's resolvers did: for its log, and never for a reply or a header. */
void spf_write_problem(struct buffer *out, const struct spf_verdict *verdict);

#endif
