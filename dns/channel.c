/* The UDP and TCP sockets to the DNS servers. Queries share them, and are told apart by random
 * identifiers. */
#include "dns/query.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    /* Past these numbers, queries share the open sockets. A server that has none still gets one. */
    UDP_SOCKETS = 88,
    TCP_SOCKETS = 20,
    /* A fixed port makes forged answers easy (RFC 5452 section 9.2). The default receive buffer
     * holds this many replies. */
    QUERIES_A_PORT = 64,
    PORT_LIFE_MS = 1000,
    /* Up to this many queries have a port each. More share, since a socket costs time. */
    LEAST_PORTS = 4,
    CROWDED_BUFFER = 4 << 20,
    LONGEST_DATAGRAM = 4096,
    /* A flood on one socket must not hold up the event loop. */
    DATAGRAMS_A_TURN = 256,
    READ_SIZE = 16384,
    MOST_UNSENT = 1 << 20,
    ID_DRAWS = 64,
};

_Static_assert(UDP_SOCKETS + TCP_SOCKETS + 2 * DNS_MAX_SERVERS <= DNS_MAX_SOCKETS, "descriptors");

struct dns_channel {
    LIST_ENTRY(dns_channel) in_open;
    LIST_HEAD(, dns_exchange) exchanges;
    const union dns_address *server;
    uint64_t opened_ms;
    int socket;
    int events;
    unsigned joined; /* exchanges so far, with those that have left */
    unsigned waiting;
    bool over_tcp;
    bool is_held; /* in use by a caller up the stack, which will close it */
    bool is_stalled;
    bool has_replied;
    bool is_inherited;
    struct buffer input; /* TCP */
    struct buffer output;
};

static void watch(const struct dns_channels *channels, struct dns_channel *channel, int events)
{
    const struct dns_resolver *resolver = channels->resolver;
    if (channel->events != events && resolver->watch)
        resolver->watch(resolver->watch_context, channel->socket, events);
    channel->events = events;
}

static void close_if_unused(struct dns_channels *channels, struct dns_channel *channel)
{
    if (channel->waiting || channel->is_held)
        return;
    watch(channels, channel, 0);
    /* A child may have closed what it inherited, and the number may be another file's by now. */
    if (!channel->is_inherited)
        close(channel->socket);
    --*(channel->over_tcp ? &channels->tcp_count : &channels->udp_count);
    LIST_REMOVE(channel, in_open);
    buffer_free(&channel->input);
    buffer_free(&channel->output);
    free(channel);
}

static int open_channel(struct dns_channels *channels, const union dns_address *server,
                        bool over_tcp, struct dns_channel **opened)
{
    const int family = server->any.sa_family;
    const int made =
        socket(family, (over_tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (made < 0)
        return errno;
    const socklen_t size = family == AF_INET ? sizeof server->v4 : sizeof server->v6;
    const int cause = connect(made, &server->any, size) == 0 || errno == EINPROGRESS ? 0 : errno;
    struct dns_channel *channel = cause ? NULL : malloc(sizeof *channel);
    if (!channel) {
        close(made);
        return cause ? cause : ENOMEM;
    }
    /* Without RECVERR, Linux reports a closed port, but not an unreachable host or network. */
    const int on = 1;
    if (over_tcp)
        (void)setsockopt(made, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    else if (family == AF_INET)
        (void)setsockopt(made, IPPROTO_IP, IP_RECVERR, &on, sizeof on);
    else
        (void)setsockopt(made, IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof on);
    *channel = (struct dns_channel){
        .server = server, .opened_ms = clock_now_ms(), .socket = made, .over_tcp = over_tcp};
    LIST_INSERT_HEAD(&channels->open, channel, in_open);
    ++*(over_tcp ? &channels->tcp_count : &channels->udp_count);
    watch(channels, channel, POLLIN);
    *opened = channel;
    return 0;
}

/*
 * The socket to share: for UDP the newest, so that the others run empty and close, and for TCP the
 * least busy.
 */
static struct dns_channel *find_shared(const struct dns_channels *channels,
                                       const union dns_address *server, bool over_tcp)
{
    struct dns_channel *best = NULL;
    for (struct dns_channel *each = LIST_FIRST(&channels->open); each;
         each = LIST_NEXT(each, in_open)) {
        if (each->server != server || each->over_tcp != over_tcp)
            continue;
        if (!over_tcp)
            return each;
        if (!best || (each->is_stalled == best->is_stalled ? each->waiting < best->waiting
                                                           : best->is_stalled))
            best = each;
    }
    return best;
}

/*
 * Whether to open another socket. Some servers answer a TCP connection's queries in order, so a
 * slow query would hold up the rest.
 */
static bool prefers_new(const struct dns_channels *channels, const struct dns_channel *shared)
{
    if (shared->over_tcp)
        return channels->tcp_count < TCP_SOCKETS;
    return channels->udp_count < UDP_SOCKETS &&
           (shared->joined >= QUERIES_A_PORT || channels->udp_count < LEAST_PORTS ||
            clock_now_ms() - shared->opened_ms >= PORT_LIFE_MS);
}

static uint64_t hash_of(const struct dns_channel *channel, uint16_t id)
{
    return hash_mix((uint64_t)channel->socket << 16 | id, UINT64_C(0x9e3779b97f4a7c15));
}

static struct dns_exchange *find_exchange(const struct dns_channels *channels,
                                          const struct dns_channel *channel, uint16_t id)
{
    struct dns_exchange *found = NULL;
    const uint64_t hash = hash_of(channel, id);
    for (size_t tries = 0; (found = hash_table_next(&channels->exchanges, hash, &tries));)
        if (found->channel == channel && found->id == id)
            break;
    return found;
}

static int draw_id(struct dns_channels *channels, const struct dns_channel *channel, uint16_t *id)
{
    for (int draw = 0; draw < ID_DRAWS; draw++) {
        if (!channels->ids_left) {
            /* A request this small is met whole or not at all. */
            while (getrandom(channels->ids, sizeof channels->ids, 0) < 0)
                if (errno != EINTR)
                    return errno;
            channels->ids_left = COUNT_OF(channels->ids);
        }
        *id = channels->ids[--channels->ids_left];
        if (!find_exchange(channels, channel, *id))
            return 0;
    }
    return ENOBUFS;
}

int dns_channels_join(struct dns_channels *channels, struct dns_exchange *exchange,
                      const union dns_address *server, bool over_tcp)
{
    struct dns_channel *channel = find_shared(channels, server, over_tcp);
    int cause = 0;
    if (!channel || prefers_new(channels, channel))
        cause = open_channel(channels, server, over_tcp, &channel);
    if (!channel)
        return cause;
    cause = draw_id(channels, channel, &exchange->id);
    if (!cause && !hash_table_add(&channels->exchanges, hash_of(channel, exchange->id), exchange))
        cause = ENOMEM;
    if (cause) {
        close_if_unused(channels, channel);
        return cause;
    }
    exchange->channel = channel;
    LIST_INSERT_HEAD(&channel->exchanges, exchange, in_channel);
    channel->waiting++;
    if (channel->joined++ == QUERIES_A_PORT && !over_tcp)
        (void)setsockopt(channel->socket, SOL_SOCKET, SO_RCVBUF, &(int){CROWDED_BUFFER},
                         sizeof(int));
    return 0;
}

static void detach(struct dns_channels *channels, struct dns_exchange *exchange)
{
    hash_table_remove(&channels->exchanges, hash_of(exchange->channel, exchange->id), exchange);
    LIST_REMOVE(exchange, in_channel);
    exchange->channel->waiting--;
    exchange->channel = NULL;
}

void dns_channels_leave(struct dns_channels *channels, struct dns_exchange *exchange)
{
    struct dns_channel *channel = exchange->channel;
    if (!channel)
        return;
    detach(channels, exchange);
    close_if_unused(channels, channel);
}

void dns_channels_give_up(struct dns_channels *channels, struct dns_exchange *exchange)
{
    if (exchange->channel)
        exchange->channel->is_stalled = true;
    dns_channels_leave(channels, exchange);
}

/* The kernel reports an error once, whichever query caused it, so all on the socket share it. */
static void end_turn(struct dns_channels *channels, struct dns_channel *channel, int cause)
{
    if (cause && cause != ENOMEM && channel->over_tcp && channel->has_replied)
        cause = DNS_HUNG_UP_AFTER_WORK;
    channel->is_held = true;
    while (cause && !LIST_EMPTY(&channel->exchanges)) {
        struct dns_exchange *exchange = LIST_FIRST(&channel->exchanges);
        detach(channels, exchange);
        channels->on_broken(exchange, cause);
    }
    channel->is_held = false;
    close_if_unused(channels, channel);
}

static int lasting_error(void)
{
    return errno == EAGAIN || errno == EINTR ? 0 : errno;
}

static int flush(const struct dns_channels *channels, struct dns_channel *channel)
{
    struct buffer *output = &channel->output;
    if (output->length) {
        const ssize_t sent = send(channel->socket, output->data, output->length, MSG_NOSIGNAL);
        if (sent < 0 && lasting_error())
            return errno;
        buffer_drop_front(output, sent < 0 ? 0 : (size_t)sent);
    }
    watch(channels, channel, output->length ? POLLIN | POLLOUT : POLLIN);
    return 0;
}

void dns_channels_send(struct dns_channels *channels, struct dns_exchange *exchange,
                       struct span message)
{
    struct dns_channel *channel = exchange->channel;
    int cause = 0;
    if (channel->over_tcp) {
        const char length[] = {(char)(message.length >> 8), (char)message.length};
        buffer_add(&channel->output, (struct span){length, sizeof length});
        buffer_add(&channel->output, message);
        /* The query is written once the socket is ready, so replies before a hang-up are read
         * first. */
        cause = channel->output.failed ? ENOMEM : 0;
        if (channel->output.length > MOST_UNSENT)
            cause = ENOBUFS;
        watch(channels, channel, POLLIN | POLLOUT);
    } else if (send(channel->socket, message.data, message.length, 0) < 0) {
        /* A full queue loses the datagram, as the network may. */
        cause = errno == ENOBUFS ? 0 : lasting_error();
    }
    end_turn(channels, channel, cause);
}

static unsigned first16(struct span bytes)
{
    return (unsigned)(unsigned char)bytes.data[0] << 8 | (unsigned char)bytes.data[1];
}

static void deliver(const struct dns_channels *channels, struct dns_channel *channel,
                    struct span message)
{
    struct dns_exchange *exchange =
        message.length < 2 ? NULL : find_exchange(channels, channel, (uint16_t)first16(message));
    const unsigned waiting = channel->waiting;
    if (exchange)
        channels->on_message(exchange, message);
    channel->has_replied |= channel->waiting < waiting;
}

static int read_datagrams(const struct dns_channels *channels, struct dns_channel *channel)
{
    char bytes[LONGEST_DATAGRAM];
    for (int i = 0; i < DATAGRAMS_A_TURN && channel->waiting; i++) {
        const ssize_t length = recv(channel->socket, bytes, sizeof bytes, 0);
        if (length < 0)
            return lasting_error();
        deliver(channels, channel, (struct span){bytes, (size_t)length});
    }
    return 0;
}

/* Reads until the socket is dry, or a message's worth has come. */
static int read_stream(const struct dns_channels *channels, struct dns_channel *channel)
{
    struct buffer *input = &channel->input;
    for (int i = 0; i <= UINT16_MAX / READ_SIZE + 1 && channel->waiting; i++) {
        char *room = buffer_reserve(input, READ_SIZE);
        if (!room)
            return ENOMEM;
        const ssize_t length = recv(channel->socket, room, READ_SIZE, 0);
        if (length <= 0)
            return length ? lasting_error() : DNS_HUNG_UP;
        input->length += (size_t)length;
        struct span rest = buffer_span(input);
        while (rest.length >= 2 && rest.length - 2 >= first16(rest)) {
            const struct span message = span_take(span_drop(rest, 2), first16(rest));
            rest = span_drop(rest, 2 + message.length);
            deliver(channels, channel, message);
        }
        buffer_drop_front(input, input->length - rest.length);
    }
    return 0;
}

void dns_channels_process(struct dns_channels *channels, int socket)
{
    struct dns_channel *channel = LIST_FIRST(&channels->open);
    while (channel && channel->socket != socket)
        channel = LIST_NEXT(channel, in_open);
    if (!channel)
        return;
    channel->is_held = true;
    int cause = (channel->over_tcp ? read_stream : read_datagrams)(channels, channel);
    if (!cause && channel->over_tcp && channel->waiting)
        cause = flush(channels, channel);
    end_turn(channels, channel, cause);
}

void dns_channels_disown(struct dns_channels *channels)
{
    channels->ids_left = 0;
    for (struct dns_channel *each = LIST_FIRST(&channels->open); each;
         each = LIST_NEXT(each, in_open))
        each->is_inherited = true;
}

void dns_channels_free(struct dns_channels *channels)
{
    hash_table_free(&channels->exchanges);
}
