/* Judging a file that a list or a lookup names. */
#ifndef SPFACL_INSPECT_LINT_NAMED_FILE_H
#define SPFACL_INSPECT_LINT_NAMED_FILE_H

#include "inspect/lint/findings.h"
#include "lookup/list.h"

struct named_file {
    struct named_file *next;
    struct span name;
    struct place place;   /* of what names it */
    enum list_kind kind;  /* LIST_STRINGS for ${lookup} */
    struct search search; /* with no type for a list file */
    bool caseful;
};

/* A zeroed struct with its first two members set is empty. All lives in the findings' arena. */
struct named_files {
    struct findings *findings;
    const struct lookup_setup *setup;
    struct named_file *first;
    struct named_file *optional; /* those that the rules test with "exists" */
};

/* Adds a copy, unless it is known. */
void named_files_add(struct named_files *files, struct named_file **list, struct named_file file);
/* Judges the item, and adds the file that it names, if any. */
void named_files_take_item(struct named_files *files, struct place place, enum list_kind kind,
                           const struct list_item *item);
/* Reads each file as a decision would, and those that they name in turn. */
void named_files_read(struct named_files *files);

#endif
