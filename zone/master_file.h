/* Reading an RFC 1035 master file, as BIND and DNS providers write them. */
#ifndef SPFACL_ZONE_MASTER_FILE_H
#define SPFACL_ZONE_MASTER_FILE_H

#include "base/error.h"
#include "dns/answer.h"

enum {
    MASTER_TYPE_CNAME = 5,
    MASTER_TYPE_SOA = 6,
    MASTER_TYPE_DNAME = 39,
    /* A provider's own kind of record. It only shows that its name exists. */
    MASTER_TYPE_SKIPPED = 65535,
};

/* Names are in the form of domain_normalize. The spans last only for the call.
 *
 * Where the origin was only inferred, "mail.eu" may be relative or may lack its final dot. Such
 * an owner's record comes once for each reading, and such a target has both. */
struct master_record {
    struct span owner;
    unsigned type;
    uint32_t ttl;
    union dns_record data;    /* for a dns_type, a CNAME or a DNAME; otherwise empty text */
    struct span other_target; /* the relative reading of data.text, or empty */
    struct span written;      /* the data as the file has it */
    bool is_less_likely;      /* of an owner's two readings */
};

struct master_sink {
    bool (*add)(void *context, const struct master_record *record); /* false: out of memory */
    void *context;
};

/* Only the path is needed. */
struct master_source {
    const char *path;
    const struct span *text;        /* stands in for what the file holds */
    const char *origin;             /* as if the file began with this $ORIGIN */
    struct span fallback_origin;    /* for a file that has no SOA record to name one */
    void (*warn)(const char *text); /* gets "FILE:LINE: cause" */
    struct master_sink observer;    /* also gets every record */
};

bool master_file_read(const struct master_source *source, struct master_sink sink,
                      struct error *error);

#endif
