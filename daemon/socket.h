/* Listening sockets, from the text that names them. */
#ifndef SPFACL_DAEMON_SOCKET_H
#define SPFACL_DAEMON_SOCKET_H

#include <sys/types.h>
#include <sys/un.h>

#include "base/error.h"

struct mta_address {
    struct sockaddr_un path; /* its family is set only for a Unix socket */
    int family;              /* of the host: AF_INET6 or AF_UNSPEC */
    char host[256];
    char port[sizeof "65535"];
};

/* unix:PATH or inet:HOST:PORT, or as milters spell them: local:PATH, inet:PORT@HOST and
 * inet6:PORT@HOST. An IPv6 host may stand in square brackets. */
bool mta_address_parse(const char *text, struct mta_address *address, struct error *error);

/* Who may use a Unix socket. An owner or group of -1 is left as it comes. */
struct mta_socket_access {
    uid_t owner;
    gid_t group;
    mode_t mode;
};

struct mta_socket {
    int descriptor; /* non-blocking; -1 when closed */
    struct mta_address address;
    ino_t inode; /* of the file that we made, or 0 */
};

/* Replaces a socket file that nobody listens on, and no other file. Changes the umask for a
 * moment, so call it before there are other threads. */
bool mta_socket_listen(struct mta_socket *listener, const char *text,
                       const struct mta_socket_access *access, struct error *error);
/* Also removes the file, unless it has become another daemon's. */
void mta_socket_close(struct mta_socket *listener);

/* A non-blocking connection, or -1 with errno set. */
int mta_socket_connect(const struct sockaddr_un *path);

#endif
