/* What a name in a master file stands for, given what is known of the origin. */
#ifndef SPFACL_ZONE_NAMES_H
#define SPFACL_ZONE_NAMES_H

#include "base/buffer.h"
#include "base/error.h"

enum { ZONE_NAME_SIZE = 255 };

/* In wire form, with the root's label. */
struct zone_name {
    char bytes[ZONE_NAME_SIZE];
    size_t length; /* 0 if there is no name */
};

/* From the weakest to the firmest. */
enum origin_kind {
    ORIGIN_NONE,
    ORIGIN_FALLBACK,
    ORIGIN_SOA,
    ORIGIN_STATED,
};

struct origin {
    struct zone_name name;
    enum origin_kind kind;
};

struct name_readings {
    struct zone_name first;
    struct zone_name relative; /* only if the name can be read in two ways */
};

/* Whether the word means nothing without an origin: "@", or one label without a final dot. */
bool name_needs_origin(struct span word);
/* Reads the word as if it ended with a dot. */
bool name_read_absolute(struct span word, struct zone_name *name, struct error *error);
bool name_read(struct span word, const struct origin *origin, struct name_readings *readings,
               struct error *error);

/* Adds the form of domain_normalize. */
void name_write(struct buffer *out, struct span wire);

static inline struct span name_wire(const struct zone_name *name)
{
    return (struct span){name->bytes, name->length};
}

#endif
