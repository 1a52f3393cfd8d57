/* Turning a rule's message into an SMTP reply. */
#ifndef SPFACL_ACL_REPLY_H
#define SPFACL_ACL_REPLY_H

#include <spfacl.h>

#include "lookup/marked.h"

/* Takes a leading reply code, and gives it; 0 if there is none. A code that is not of the class
 * of `usual` is taken with its enhanced code, and gives -1. */
int reply_take_code(struct marked *message, int usual);

/* Adds printable ASCII, in lines that fit. Only the rule's own bytes can start a line or pass for
 * an enhanced status code. */
void reply_write_text(struct buffer *out, struct marked message, int code);

#endif
