/* The header fields that record a verdict. */
#ifndef SPFACL_SPF_HEADERS_H
#define SPFACL_SPF_HEADERS_H

#include "spf/verdict.h"

/* Received-SPF (RFC 7208 section 9.1), or X-SPF-Guess for a guess. Folded, with no final LF, and
 * short enough for one line of 998 bytes when unfolded. A trusted host gets none, since a DMARC
 * filter would believe a pass. */
void spf_write_received(struct buffer *out, const struct spf_verdict *verdict);

/* One result for Authentication-Results (RFC 8601), such as `spf=pass smtp.mailfrom=example.org`.
 * A guess or a trusted host is reported as none.
 * For a PRA the caller adds the property, which names the header. */
void spf_write_authentication_result(struct buffer *out, const struct spf_verdict *verdict);

#endif
