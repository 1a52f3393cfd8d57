/* A session on a held resolver, with a scratch folder for lookup files. */
#ifndef SPFACL_TEST_SESSION_RIG_H
#define SPFACL_TEST_SESSION_RIG_H

#include "acl/session.h"
#include "test/support/held_dns.h"

/* Has pass.example (192.0.2.0/24 only), outer.example, which includes it, and fail.example. */
extern const char rig_zone[];

struct session_rig {
    char folder[32];
    char config_name[64];
    char file[64]; /* $config_dir/file */
    struct held_dns *dns;
    spfacl_resolver resolver;
    spfacl_session *session;
};

/* DNS answers at once until the test says otherwise. NULL `rules` leaves out the session. */
void rig_open(struct session_rig *rig, const char *rules);
void rig_close(struct session_rig *rig);
void rig_write_file(const struct session_rig *rig, const char *text);

/* These require success. */
void rig_begin(const struct session_rig *rig, const char *sender);
const spfacl_decision *rig_rcpt(const struct session_rig *rig, const char *recipient);
const char *rig_expand(const struct session_rig *rig, const char *text);

#endif
