/* Parses the name of a listening socket, and opens and closes that socket. */
#include "daemon/process.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/span.h"

enum { SOCKET_TYPE = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC };

static bool copy_text(char *room, size_t size, struct span text)
{
    if (text.length == 0 || text.length >= size)
        return false;
    memcpy(room, text.data, text.length);
    return true;
}

static bool parse_host_and_port(struct span text, struct mta_socket_address *address)
{
    struct span host = text;
    struct span port = span_split(&host, '@');
    if (port.length == text.length) {
        host = span_take(text, span_find_last(text, ':'));
        port = span_drop(text, host.length + 1);
    }
    if (span_ends_with_nocase(host, SPAN("]")) && span_consume(&host, SPAN("[")))
        host.length--;
    uint64_t number = 0;
    return span_to_number(port, UINT16_MAX, &number) && number > 0 &&
           copy_text(address->port, sizeof address->port, port) &&
           copy_text(address->host, sizeof address->host, host);
}

bool mta_socket_address_parse(const char *text, struct mta_socket_address *address,
                              struct error *error)
{
    struct span rest = span_of(text);
    *address = (struct mta_socket_address){0};
    if (span_consume(&rest, SPAN("unix:")) || span_consume(&rest, SPAN("local:"))) {
        address->path.sun_family = AF_UNIX;
        return copy_text(address->path.sun_path, sizeof address->path.sun_path, rest) ||
               error_set(error, "%s: a socket's path has 1 to %zu bytes", text,
                         sizeof address->path.sun_path - 1);
    }
    address->family = span_starts_with(rest, SPAN("inet6:")) ? AF_INET6 : AF_UNSPEC;
    if ((span_consume(&rest, SPAN("inet:")) || span_consume(&rest, SPAN("inet6:"))) &&
        parse_host_and_port(rest, address))
        return true;
    return error_set(error, "\"%s\" is not unix:PATH or inet:HOST:PORT", text);
}

/* A non-blocking connection, or -1 with errno set. */
static int connect_to(const struct sockaddr_un *path)
{
    const int descriptor = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (descriptor < 0 || connect(descriptor, (const struct sockaddr *)path, sizeof *path) == 0)
        return descriptor;
    const int cause = errno;
    (void)close(descriptor);
    errno = cause;
    return -1;
}

static bool clear_path(const struct sockaddr_un *path, struct error *error)
{
    struct stat file;
    if (lstat(path->sun_path, &file) != 0)
        return true;
    if (!S_ISSOCK(file.st_mode))
        return error_set(error, "%s exists and is not a socket", path->sun_path);
    const int probe = connect_to(path);
    if (probe >= 0)
        (void)close(probe);
    /* EAGAIN comes from a live server whose queue is full. */
    if (probe >= 0 || errno == EAGAIN)
        return error_set(error, "%s is in use by a running server", path->sun_path);
    return (errno == ECONNREFUSED && unlink(path->sun_path) == 0) ||
           error_from_errno(error, path->sun_path);
}

static bool bind_path(struct mta_socket *listener, const struct mta_socket_access *access,
                      struct error *error)
{
    const struct sockaddr_un *path = &listener->address.path;
    if (!clear_path(path, error))
        return false;
    listener->descriptor = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (listener->descriptor < 0)
        return error_from_errno(error, path->sun_path);
    /* The mode is set through umask, since a chmod would follow a link put in the socket's
     * place. */
    const mode_t mask = umask(~access->mode & 0777);
    const int bound = bind(listener->descriptor, (const struct sockaddr *)path, sizeof *path);
    (void)umask(mask);
    struct stat file;
    if (bound != 0 || lstat(path->sun_path, &file) != 0)
        return error_from_errno(error, path->sun_path);
    listener->inode = file.st_ino;
    return lchown(path->sun_path, access->owner, access->group) == 0 ||
           error_from_errno(error, path->sun_path);
}

/* Clients of "localhost" all try 127.0.0.1, but not all try ::1. */
static const struct addrinfo *prefer_ipv4(const struct addrinfo *choices)
{
    for (const struct addrinfo *choice = choices; choice; choice = choice->ai_next)
        if (choice->ai_family == AF_INET)
            return choice;
    return choices;
}

static bool bind_port(struct mta_socket *listener, const char *text, struct error *error)
{
    const struct addrinfo hints = {.ai_family = listener->address.family,
                                   .ai_socktype = SOCK_STREAM,
                                   .ai_flags = AI_NUMERICSERV};
    struct addrinfo *choices = NULL;
    const int status =
        getaddrinfo(listener->address.host, listener->address.port, &hints, &choices);
    if (status != 0 || !choices)
        return error_set(error, "%s: %s", text, gai_strerror(status));
    const struct addrinfo *choice = prefer_ipv4(choices);
    const int on = 1;
    const int descriptor = listener->descriptor = socket(choice->ai_family, SOCKET_TYPE, 0);
    /* Accepted sockets inherit TCP_NODELAY. */
    const bool bound =
        (descriptor >= 0 && setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
         setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
         bind(descriptor, choice->ai_addr, choice->ai_addrlen) == 0) ||
        error_from_errno(error, text);
    freeaddrinfo(choices);
    return bound;
}

bool mta_socket_listen(struct mta_socket *listener, const char *text,
                       const struct mta_socket_access *access, struct error *error)
{
    *listener = (struct mta_socket){.descriptor = -1};
    if (!mta_socket_address_parse(text, &listener->address, error))
        return false;
    const bool bound = listener->address.path.sun_family == AF_UNIX
                           ? bind_path(listener, access, error)
                           : bind_port(listener, text, error);
    if (bound && (listen(listener->descriptor, SOMAXCONN) == 0 || error_from_errno(error, text)))
        return true;
    mta_socket_close(listener);
    return false;
}

void mta_socket_close(struct mta_socket *listener)
{
    const char *path = listener->address.path.sun_path;
    struct stat file;
    if (listener->inode && lstat(path, &file) == 0 && file.st_ino == listener->inode)
        (void)unlink(path);
    if (listener->descriptor >= 0)
        (void)close(listener->descriptor);
    *listener = (struct mta_socket){.descriptor = -1};
}
