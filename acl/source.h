/* A configuration's logical lines: macros, includes, conditionals, continuations and comments. */
#ifndef SPFACL_ACL_SOURCE_H
#define SPFACL_ACL_SOURCE_H

#include "acl/rules.h"

struct source_line {
    struct source_line *next;
    struct location location; /* where it starts */
    struct span text;         /* trimmed and not empty */
    bool follows_macro;       /* a macro's definition, which ends an ACL, came just before */
};

/* Reads the file `name` or, if `text` is not NULL, that in its place. All is kept in the arena. */
bool source_read(struct arena *arena, const char *name, const struct span *text,
                 struct source_line **lines, struct error *error);

/* Puts the place before the cause. Returns false. */
bool source_blame(struct location location, struct error *error);

#endif
