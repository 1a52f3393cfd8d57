/* One escaper for each place where text from a sender or from DNS can end up. */
#ifndef SPFACL_BASE_ESCAPE_H
#define SPFACL_BASE_ESCAPE_H

#include "base/memory.h"

/* Terminals and logs: printable ASCII and harmless UTF-8 stay; other bytes become \xNN. */
void escape_for_display(struct buffer *out, struct span text);
/* The same into `size` bytes, cut at a whole character and ended with a NUL. */
void escape_for_display_into(char *out, size_t size, struct span text);

/* SMTP replies: every byte that is not printable ASCII becomes '?'. */
void escape_for_reply(struct buffer *out, struct span text);

/* The inside of a header comment (RFC 5322 3.2.2). Parsers are often naive, so whatever could
 * end the comment or pass for a key=value pair becomes '?' rather than a quoted pair. */
void escape_for_comment(struct buffer *out, struct span text);

/* A quoted string (RFC 5322 3.2.4), quotes included. Unprintable bytes become '?', and so does
 * the '=' of "identity=", which some filters would take for a key, and each '@' but the last. A ';'
 * gets a backslash, since some end a value there even inside quotes. */
void escape_as_quoted_string(struct buffer *out, struct span text);

/* The value of a key=value pair, inside a comment or outside: a plain name or address as it is,
 * anything else in quotes, with '?' for what could end the quotes, the comment or the pair. Of a
 * long text only the end is kept, so that four values fit one line. */
void escape_as_header_value(struct buffer *out, struct span text);

/* Percent-encodes all but the unreserved characters of RFC 3986. */
void escape_for_url(struct buffer *out, struct span text);

/* Base64 (RFC 4648), with padding and without line breaks. */
void escape_as_base64(struct buffer *out, struct span bytes);
/* The reverse, into `bytes`, which has room for text.length. White space is skipped. False for any
 * other text that escape_as_base64 would not write. */
bool base64_decode(struct span text, char *bytes, size_t *length);

/* JSON and other UTF-8 formats: a byte that is not part of a valid character becomes U+FFFD. */
void escape_as_utf8(struct buffer *out, struct span text);

/* The length of the valid UTF-8 character that starts `text`, or 0. */
size_t utf8_decode(struct span text, uint32_t *code_point);

#endif
