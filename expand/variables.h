/* The variables of templates. To add one, add a row to the table in variables.c. */
#ifndef SPFACL_EXPAND_VARIABLES_H
#define SPFACL_EXPAND_VARIABLES_H

#include "expand/expansion.h"

typedef enum outcome variable_fn(struct expansion *expansion, const struct node *node,
                                 struct marked *value);

struct variable {
    const char *name;
    variable_fn *read;
    int which;    /* for a function that serves several rows; an SPF row's enum check_slot */
    bool foreign; /* its text always comes from the sender or from DNS */
    bool is_name; /* a domain or an address, which tests compare in any spelling */
    /* In place of `read`: a text about the check in that slot, or a value known at load. */
    void (*write)(struct buffer *out, const struct spf_conclusion *conclusion);
    struct span (*constant)(const struct lookup_setup *setup);
};

/* Ends with a row of zeros. The three after it stand for $h_NAME:, $N and $acl_c... or $acl_m... */
extern const struct variable variables[];
extern const struct variable header_variable, capture_variable, acl_variable;

/* Stands for all that the dnslists condition sets. */
#define DNSLIST_DOMAIN "dnslist_domain"

/* Fills in the node's variable and text. */
bool variable_resolve(const struct template_compiler *compiler, struct span name,
                      struct node *node);
bool variable_is_acl_name(struct span name);

variable_fn variable_read;

/* expand/header.c */
variable_fn variable_read_header;
bool variable_header_exists(const struct expansion *expansion, struct span name);

#endif
