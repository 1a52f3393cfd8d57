/* Users whose settings differ only in lists, texts and numbers can share one ACL. Those values move
 * to the user's row in a table, and the settings get templates that fetch them from there. */
#ifndef SPFACL_POLICYD_ROW_H
#define SPFACL_POLICYD_ROW_H

#include "base/buffer.h"
#include "policyd/settings.h"

/* Holds the row while the rules run. Its fields end with "|", and the first names the ACL. */
#define POLICYD_ROW_VARIABLE "acl_m_user"

/* Adds the fields after the first to `row`. The templates live in `arena`. False when memory runs
 * out. */
bool policyd_move_to_row(struct policyd_settings *settings, const struct policyd_settings *main,
                         struct arena *arena, struct buffer *row);

bool policyd_same_value(const struct policyd_value *a, const struct policyd_value *b);

/* The length of the {rejectdefer}, {spf} or {url} that starts a Reason_Message, or 0. */
size_t policyd_placeholder_length(struct span text);
/* Takes plain text from a Reason_Message that does not start with a placeholder. */
struct span policyd_take_plain_text(struct span *text);

#endif
