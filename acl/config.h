/* A configuration, compiled. */
#ifndef SPFACL_ACL_CONFIG_H
#define SPFACL_ACL_CONFIG_H

#include "acl/rules.h"
#include "base/hash_table.h"
#include "lookup/file_cache.h"

/* Every member of setup.named_lists is one of these. */
struct acl_named_list {
    struct named_list list;
    struct location location;
};

struct spfacl_config {
    unsigned references;
    struct arena arena;
    struct file_cache files;

    struct spf_options spf;
    struct lookup_setup setup;
    struct span guess_record;
    struct span senderid_default_record;
    struct span senderid_default_pra_record;
    struct span qualify_domain; /* empty: primary_hostname */
    struct span dns_servers;    /* as written; empty: those of resolv.conf */
    size_t dns_cache_size;
    unsigned decision_timeout_ms; /* 0: what suits spf_timeout */
    bool observe_only;

    struct acl *acls; /* named ones first, in the order of the file */
    struct hash_table acls_by_name;
    const struct acl_call *stages[ACL_STAGES]; /* NULL where no ACL is set */
};

#endif
