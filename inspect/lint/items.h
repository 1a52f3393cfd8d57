/* List items and keys that load, but that no real name or address can match. */
#ifndef SPFACL_INSPECT_LINT_ITEMS_H
#define SPFACL_INSPECT_LINT_ITEMS_H

#include "inspect/lint/findings.h"
#include "lookup/list.h"

void lint_item(struct findings *findings, struct place place, enum list_kind kind,
               const struct list_item *item);

/* A line of a lookup file that starts with its key. `kind` is that of the list with the lookup, or
 * LIST_STRINGS. */
void lint_key(struct findings *findings, struct place place, enum list_kind kind,
              const struct search *search, struct span line);

#endif
