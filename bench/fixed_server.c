/* The yardstick for `serve --postfix`: the daemon's own sockets and event loop, answering every
 * request with one fixed line. Usage: fixed_server SOCKET. SIGTERM ends it. */
#include <stdio.h>
#include <sys/socket.h>

#include "daemon/connection.h"
#include "daemon/process.h"
#include "daemon/protocol.h"

static enum mta_step answer(void *searched, const struct mta_link *link, struct span *input,
                            struct buffer *output)
{
    (void)link;
    const size_t length = mta_block_length(*input, searched);
    if (length == 0)
        return MTA_STEP_IDLE;
    *input = span_drop(*input, length);
    buffer_add(output, SPAN("action=DUNNO\n\n"));
    return MTA_STEP_DONE;
}

static const struct mta_protocol protocol = {
    .name = "fixed", .idle_seconds = 600, .state_size = sizeof(size_t), .step = answer};

struct server {
    struct mta_connections *connections;
    struct mta_endpoint endpoint;
};

static void on_client(evutil_socket_t listener, short events, void *context)
{
    (void)events;
    struct server *server = context;
    const int client = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    if (client >= 0)
        mta_connections_add(server->connections, &server->endpoint, client);
}

int main(int argc, char **argv)
{
    const struct mta_socket_access access = {(uid_t)-1, (gid_t)-1, 0600};
    struct mta_socket listener;
    struct error error = {.text = "usage: fixed_server SOCKET"};
    if (argc != 2 || !mta_socket_listen(&listener, argv[1], &access, &error)) {
        (void)fprintf(stderr, "%s\n", error.text);
        return 1;
    }
    struct mta_service service = {.settings = MTA_DEFAULT_SETTINGS};
    struct event_base *base = event_base_new();
    struct server server = {base ? mta_connections_new(base, &service, SIZE_MAX) : NULL,
                            {.protocol = &protocol}};
    struct event *readable =
        base ? event_new(base, listener.descriptor, EV_READ | EV_PERSIST, on_client, &server)
             : NULL;
    if (!server.connections || !readable || event_add(readable, NULL) != 0)
        return 1;
    (void)fputs("ready\n", stderr);
    return event_base_dispatch(base) != 0;
}
