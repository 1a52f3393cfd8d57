/* What the parts of the configuration compiler share. */
#ifndef SPFACL_ACL_LOADER_H
#define SPFACL_ACL_LOADER_H

#include "acl/config.h"
#include "acl/source.h"

struct loader {
    spfacl_config *config;
    struct template_compiler templates;
    struct error *error;
    struct location location; /* of the line being compiled; blamed for a failure */
    uint64_t options_set;     /* a bit for each row of the table */
    struct acl *last_acl;
    size_t list_count;
};

/* Zeroed, from the configuration's arena. Sets the error when it gives NULL. */
void *loader_alloc(struct loader *loader, size_t size);
/* Takes the "=" that must come next, and the white space after it. */
bool loader_take_equals(struct loader *loader, struct span *text, struct span after);

/* acl/options.c. Lines are read twice: first for what others may refer to, then for the rest. */
bool options_set_defaults(struct loader *loader);
bool options_declare(struct loader *loader, struct span line);
bool options_compile(struct loader *loader, struct span line);

/* acl/compile.c. `lines` follow "begin acl". */
bool acls_declare(struct loader *loader, const struct source_line *lines);
bool acls_compile(struct loader *loader, const struct source_line *lines);
/* The value of an acl_smtp_ option, and of an `acl` condition. */
const struct acl_call *acl_compile_stage_call(struct loader *loader, struct span text);
const struct acl_call *acl_compile_nested_call(struct loader *loader, struct span text);

/* acl/needs.c, once all is compiled. False when memory runs out. */
bool acl_note_rcpt_variables(spfacl_config *config);

#endif
