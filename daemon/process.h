/* The daemon as a Unix process: its account, its limit on open files and its pid file. */
#ifndef SPFACL_DAEMON_PROCESS_H
#define SPFACL_DAEMON_PROCESS_H

#include "daemon/socket.h"
#include "transaction/settings.h"

/* An id of -1 means that the settings name none. */
struct mta_account {
    uid_t user;
    gid_t group;
    struct mta_socket_access sockets;
};

bool mta_account_find(const struct mta_settings *settings, struct mta_account *account,
                      struct error *error);
/* Becomes that account, for good. */
bool mta_account_assume(const struct mta_settings *settings, const struct mta_account *account,
                        struct error *error);

/* A service manager may lend the right to give files away, for the sockets. */
bool mta_give_up_chown(struct error *error);

/* Raises the limit on open files as far as allowed, and returns how many of them clients may
 * take. The rest are for DNS, lookup files and the log. */
size_t mta_client_descriptors(void);

bool mta_write_pid_file(const char *path, mode_t mode, struct error *error);

#endif
