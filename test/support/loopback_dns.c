#include "test/support/loopback_dns.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dns/resolver.h"

static void watch(void *context, int socket, int events)
{
    struct loopback_dns *dns = context;
    size_t at = 0;
    while (at < dns->watched_count && dns->watched[at].fd != socket)
        at++;
    if (at == DNS_MAX_SOCKETS || (!events && at == dns->watched_count))
        abort();
    dns->watched_count += at == dns->watched_count;
    dns->watched[at] =
        events ? (struct pollfd){socket, (short)events, 0} : dns->watched[--dns->watched_count];
}

/* Gives 0 if the port that TCP got is taken for UDP. */
static unsigned bind_both(struct loopback_dns *dns)
{
    struct sockaddr_in place = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct sockaddr *any = (struct sockaddr *)&place;
    socklen_t size = sizeof place;
    dns->udp = socket(AF_INET, SOCK_DGRAM, 0);
    dns->listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (dns->udp < 0 || dns->listener < 0)
        abort();
    if (!bind(dns->listener, any, size) && !listen(dns->listener, 16) &&
        !getsockname(dns->listener, any, &size) && !bind(dns->udp, any, size))
        return ntohs(place.sin_port);
    close(dns->udp);
    close(dns->listener);
    return 0;
}

void loopback_dns_open(struct loopback_dns *dns)
{
    unsigned port = 0;
    for (int tries = 0; !port && tries < 100; tries++)
        port = bind_both(dns);
    char address[32];
    struct error error;
    (void)snprintf(address, sizeof address, "127.0.0.1:%u", port);
    dns->watched_count = 0;
    dns->transport = dns_transport_new(address, &error);
    if (!dns->transport)
        abort();
    dns->transport->watch = watch;
    dns->transport->watch_context = dns;
}

void loopback_dns_close(struct loopback_dns *dns)
{
    dns->transport->free(dns->transport);
    close(dns->udp);
    close(dns->listener);
    if (dns->watched_count)
        abort();
}

bool loopback_dns_hear(const struct loopback_dns *dns, int wait_ms, struct heard_query *query)
{
    socklen_t size = sizeof query->from;
    if (poll(&(struct pollfd){dns->udp, POLLIN, 0}, 1, wait_ms) != 1)
        return false;
    const ssize_t length = recvfrom(dns->udp, query->bytes, sizeof query->bytes, 0,
                                    (struct sockaddr *)&query->from, &size);
    query->length = (size_t)length;
    return length > 0;
}

void loopback_dns_reply(const struct loopback_dns *dns, const struct heard_query *query,
                        struct span reply)
{
    (void)sendto(dns->udp, reply.data, reply.length, 0, (const struct sockaddr *)&query->from,
                 sizeof query->from);
}

void loopback_dns_turn(struct loopback_dns *dns, int wait_ms)
{
    struct pollfd polled[DNS_MAX_SOCKETS];
    const size_t count = dns->watched_count;
    memcpy(polled, dns->watched, count * sizeof polled[0]);
    const bool any = poll(polled, count, wait_ms) > 0;
    for (size_t i = 0; any && i < count; i++)
        if (polled[i].revents)
            dns->transport->process(dns->transport, polled[i].fd, polled[i].revents);
    dns->transport->process(dns->transport, -1, 0);
}
