/* Conditions and modifiers. To add one, add a row to the table in conditions.c or modifiers.c. */
#ifndef SPFACL_ACL_KEYWORD_H
#define SPFACL_ACL_KEYWORD_H

#include "acl/run.h"

enum acl_role {
    /* Conditions. */
    ACL_ROLE_CHECK, /* SPF or Sender ID, against a result list */
    ACL_ROLE_LIST,
    ACL_ROLE_DNS_LIST,
    ACL_ROLE_RELAY,
    ACL_ROLE_TRUTH,
    ACL_ROLE_CALL,
    /* Modifiers. The first two are expanded only when the rule has its outcome. */
    ACL_ROLE_MESSAGE,
    ACL_ROLE_LOG_MESSAGE,
    ACL_ROLE_LOGWRITE,
    ACL_ROLE_ADD_HEADER,
    ACL_ROLE_SET,
    ACL_ROLE_CONTROL,
    ACL_ROLE_ENDPASS, /* takes no value */
};

/* `answer` is ACL_HOLDS on entry, and negation is the caller's business. */
typedef enum outcome acl_clause_fn(struct acl_run *run, const struct acl_clause *clause,
                                   enum acl_answer *answer);
/* Runs a check of the envelope or the message and records it in its slot. */
typedef enum outcome acl_check_fn(struct expansion *expansion, const spfacl_config *config);

struct acl_keyword {
    const char *name;
    enum acl_role role;
    acl_clause_fn *run;
    bool (*prepare)(const struct template_compiler *compiler, struct acl_clause *clause);
    /* A modifier's effect, given its expanded value. */
    enum outcome (*apply)(struct acl_run *run, const struct acl_clause *clause,
                          struct marked value);
    acl_check_fn *check;

    /* Of a list condition. */
    struct span (*subject)(const struct envelope *envelope);
    const char *data_variable; /* gets what matched */
    enum lifetime data_lifetime;
    enum list_kind list_kind;

    enum check_slot slot; /* that `check` fills */
    bool rcpt_only;
    bool reads_headers; /* and so needs DATA */
};

/* Each ends with a row of zeros. */
extern const struct acl_keyword acl_conditions[], acl_modifiers[];

const struct acl_keyword *acl_keyword_find(struct span name);

static inline bool acl_keyword_is_condition(const struct acl_keyword *keyword)
{
    return keyword->role < ACL_ROLE_MESSAGE;
}

/* acl/control.c */
bool acl_prepare_control(const struct template_compiler *compiler, struct acl_clause *clause);
enum outcome acl_apply_control(struct acl_run *run, const struct acl_clause *clause,
                               struct marked value);

/* acl/dns_lists.c */
bool acl_prepare_dns_lists(const struct template_compiler *compiler, struct acl_clause *clause);
acl_clause_fn acl_test_dns_lists;

/* acl/relay.c */
acl_clause_fn acl_test_relay;

/* acl/checks.c */
acl_check_fn acl_check_spf, acl_check_guess, acl_check_helo, acl_check_pra, acl_check_mfrom;

#endif
