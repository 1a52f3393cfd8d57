/* The texts and header fields that tell of a verdict. */
#ifndef SPFACL_SPF_TEXTS_H
#define SPFACL_SPF_TEXTS_H

#include "spf/check.h"

/* ---- What is said about a verdict. All of it is printable ASCII, apart from the LFs of folding.
 */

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
/* As spf_write_public_problem, with what the site's resolvers did. It is for the log alone. */
void spf_write_problem(struct buffer *out, const struct spf_verdict *verdict);

/* ---- The header fields that record a verdict. */

/*
 * Received-SPF (RFC 7208 section 9.1), or X-SPF-Guess for a guess. Folded, with no final LF, and
 * short enough for one line of 998 bytes when unfolded. A trusted host gets the result "none",
 * since a DMARC filter would believe a pass.
 */
void spf_write_received(struct buffer *out, const struct spf_verdict *verdict);

/* One result for Authentication-Results (RFC 8601), such as `spf=pass smtp.mailfrom=example.org`.
 * A guess or a trusted host is reported as none.
 * For a PRA the caller adds the property, which names the header. */
void spf_write_authentication_result(struct buffer *out, const struct spf_verdict *verdict);

#endif
