#include "daemon/notify.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

bool mta_notify(const char *state, struct error *error)
{
    const char *name = getenv("NOTIFY_SOCKET");
    if (!name || !*name)
        return true;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = strlen(name);
    if ((*name != '/' && *name != '@') || length >= sizeof address.sun_path)
        return error_set(error, "NOTIFY_SOCKET is not the name of a Unix socket");
    /* "@" stands for the zero byte that starts an abstract name. */
    const size_t start = *name == '@';
    memcpy(address.sun_path + start, name + start, length - start);

    const int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (manager < 0)
        return error_from_errno(error, name);
    const socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    const bool sent =
        sendto(manager, state, strlen(state), 0, (const struct sockaddr *)&address, size) >= 0 ||
        error_from_errno(error, name);
    (void)close(manager);
    return sent;
}
