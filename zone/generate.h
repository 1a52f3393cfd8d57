/* BIND's $GENERATE: one template, and an entry for each number of a range. */
#ifndef SPFACL_ZONE_GENERATE_H
#define SPFACL_ZONE_GENERATE_H

#include "base/buffer.h"
#include "base/error.h"

struct generate_range {
    uint64_t first;
    uint64_t last;
    uint64_t step;
};

/* FIRST-LAST or FIRST-LAST/STEP. */
bool generate_read_range(struct span word, struct generate_range *range, struct error *error);
/* Replaces the buffer's text with the entry for one number. */
bool generate_entry(struct span template, uint64_t number, struct buffer *entry,
                    struct error *error);

#endif
