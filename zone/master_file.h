/* Reading an RFC 1035 master file. */
#ifndef SPFACL_ZONE_MASTER_FILE_H
#define SPFACL_ZONE_MASTER_FILE_H

#include "base/error.h"
#include "dns/answer.h"

enum { MASTER_TYPE_CNAME = 5 };

/* Names are in the form of domain_normalize. The spans last only for the call. */
struct master_record {
    struct span owner;
    unsigned type;
    uint32_t ttl;
    union dns_record data; /* for a dns_type or a CNAME; otherwise empty text */
};

struct master_sink {
    bool (*add)(void *context, const struct master_record *record); /* false: out of memory */
    void *context;
};

bool master_file_read(const char *path, struct master_sink sink, struct error *error);
/* `name` stands for the file's name in messages. */
bool master_file_parse(const char *name, struct span text, struct master_sink sink,
                       struct error *error);

#endif
