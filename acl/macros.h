/* The macros of a configuration file. */
#ifndef SPFACL_ACL_MACROS_H
#define SPFACL_ACL_MACROS_H

#include "base/arena.h"
#include "base/buffer.h"
#include "base/error.h"
#include "base/hash_table.h"

/* A zeroed struct is empty. */
struct macros {
    struct arena arena;
    struct macro *first;
    struct macro *last;
    struct hash_table by_name;
    size_t longest_name;
    struct buffer scratch;
};

/* Defines _HAVE_SPF and _SPFACL. */
bool macros_define_built_in(struct macros *macros, struct error *error);

/* The length of "NAME =" if the line starts a definition; otherwise 0. */
size_t macros_definition_head(struct span line);
bool macros_define(struct macros *macros, struct span line, struct error *error);

/* Replaces each macro, in the order of definition, in `line` from `start` on. */
bool macros_substitute(struct macros *macros, struct buffer *line, size_t start, bool *found,
                       struct error *error);

void macros_free(struct macros *macros);

#endif
