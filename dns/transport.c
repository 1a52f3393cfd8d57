#include "dns/transport.h"

#include <arpa/nameser.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/select.h>

#include <ares.h>

#include "base/clock.h"
#include "dns/wire.h"

enum {
    /* c-ares doubles the wait at each round, so three tries outlast the default deadline. */
    FIRST_TRY_MS = 3000,
    TRIES = 3,
    EDNS_SIZE = 1232,
    /* Room for the replies to a whole window of batch checks. */
    RECEIVE_BUFFER = 4 << 20,
    DNS_PORT = 53,
    CHANNELS = 24,
    QUERIES_A_PORT = 64,
    PORT_LIFE_MS = 1000,
};

enum transport { UDP, TCP };

struct channel {
    ares_channel ares; /* NULL until it is first needed */
    unsigned pending;
};

/* TCP has a channel of its own: when a connection fails, c-ares charges a try to every query on
 * that server, and one oversized record would fail unrelated checks. UDP has several, in turn:
 * c-ares keeps its source port while any query is pending, and a fixed port makes forged answers
 * easy (RFC 5452 section 9.2). */
struct cares_resolver {
    struct dns_resolver resolver;
    struct channel channels[CHANNELS]; /* the first is TCP's */
    struct channel *udp;
    unsigned udp_queries;
    uint64_t udp_since_ms;
};

struct query {
    struct cares_resolver *owner;
    struct dns_question question;
    struct dns_chain chain;
    struct channel *channel;
    dns_answered_fn *answered;
    void *context;
};

static void ask(struct query *query, enum transport transport);
static struct channel *choose_udp_channel(struct cares_resolver *self);

static void finish(struct query *query, struct dns_answer *answer)
{
    query->answered(query->context, answer);
    free(query);
}

static void finish_without_reply(struct query *query, int status)
{
    if (status == ARES_EDESTRUCTION || status == ARES_ENOMEM)
        finish(query, NULL);
    else if (status == ARES_ENOTFOUND) /* c-ares keeps .onion names from DNS (RFC 7686). */
        finish(query, dns_answer_new(query->question, DNS_NO_DOMAIN, 0));
    else
        finish(query, dns_answer_new(query->question, DNS_FAILED, DNS_FAILURE_TTL));
}

/* NOLINTNEXTLINE(readability-non-const-parameter): c-ares fixes the type. */
static void on_reply(void *context, int status, int timeouts, unsigned char *bytes, int length)
{
    (void)timeouts;
    struct query *query = context;
    query->channel->pending--;
    if (!bytes || length <= 0) {
        finish_without_reply(query, status);
        return;
    }
    struct dns_answer *answer = NULL;
    const struct span message = {(const char *)bytes, (size_t)length};
    const enum dns_reply reply = dns_decode_reply(message, query->question, &query->chain, &answer);
    if (reply == DNS_REPLY_ANSWERED)
        finish(query, answer);
    else if (reply == DNS_REPLY_ALIAS)
        ask(query, UDP);
    else if (query->channel != query->owner->channels)
        ask(query, TCP);
    else
        finish_without_reply(query, ARES_EBADRESP);
}

static void ask(struct query *query, enum transport transport)
{
    /* c-ares reads a backslash as an escape. */
    char escaped[2 * sizeof query->chain.name];
    char *end = escaped;
    for (const char *c = query->chain.name; *c; c++) {
        if (*c == '\\')
            *end++ = '\\';
        *end++ = *c;
    }
    *end = '\0';
    query->channel = transport == TCP ? query->owner->channels : choose_udp_channel(query->owner);
    query->channel->pending++;
    ares_query(query->channel->ares, escaped, ns_c_in, (int)query->question.type, on_reply, query);
}

static void send_question(struct dns_resolver *resolver, struct dns_question question,
                          dns_answered_fn *answered, void *context)
{
    struct query *query = malloc(sizeof *query);
    if (!query) {
        answered(context, NULL);
        return;
    }
    *query = (struct query){
        .owner = (struct cares_resolver *)resolver,
        .question = question,
        .chain = dns_chain_start(question.name),
        .answered = answered,
        .context = context,
    };
    ask(query, UDP);
}

static int timeout_ms(struct dns_resolver *resolver)
{
    const struct cares_resolver *self = (const struct cares_resolver *)resolver;
    struct timeval room[CHANNELS];
    struct timeval *soonest = NULL;
    for (int i = 0; i < CHANNELS; i++)
        if (self->channels[i].pending)
            soonest = ares_timeout(self->channels[i].ares, soonest, &room[i]);
    return soonest ? (int)(soonest->tv_sec * 1000 + (soonest->tv_usec + 999) / 1000) : -1;
}

static void process(struct dns_resolver *resolver, int socket, int events)
{
    const struct cares_resolver *self = (const struct cares_resolver *)resolver;
    for (int i = 0; i < CHANNELS; i++)
        if (self->channels[i].pending)
            ares_process_fd(self->channels[i].ares, events & ~POLLOUT ? socket : ARES_SOCKET_BAD,
                            events & POLLOUT ? socket : ARES_SOCKET_BAD);
}

static void free_resolver(struct dns_resolver *resolver)
{
    struct cares_resolver *self = (struct cares_resolver *)resolver;
    for (int i = 0; i < CHANNELS; i++)
        if (self->channels[i].ares)
            ares_destroy(self->channels[i].ares);
    free(self);
}

static void on_socket_state(void *context, ares_socket_t socket, int readable, int writable)
{
    const struct dns_resolver *resolver = context;
    if (resolver->watch)
        resolver->watch(resolver->watch_context, socket,
                        (readable ? POLLIN : 0) | (writable ? POLLOUT : 0));
}

static bool parse_server(struct span text, struct ares_addr_port_node *node)
{
    struct ip_address address;
    uint64_t port = DNS_PORT;
    if (!ip_parse(text, &address)) {
        const bool bracketed = span_consume(&text, SPAN("["));
        const size_t end = span_find(text, bracketed ? ']' : ':');
        struct span rest = span_drop(text, end + bracketed);
        if (end == text.length || !ip_parse(span_take(text, end), &address))
            return false;
        if (rest.length &&
            !(span_consume(&rest, SPAN(":")) && span_to_number(rest, UINT16_MAX, &port) && port))
            return false;
    }
    node->family = address.family == IP_V4 ? AF_INET : AF_INET6;
    node->udp_port = node->tcp_port = (int)port;
    ip_to_bytes(&address, (unsigned char *)&node->addr);
    return true;
}

static bool read_server(const char *server, struct ares_addr_port_node *node, struct error *error)
{
    return parse_server(span_of(server), node) ||
           error_set(error, "DNS server \"%s\" is not ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT",
                     server);
}

bool dns_transport_check_server(const char *server, struct error *error)
{
    return read_server(server, &(struct ares_addr_port_node){0}, error);
}

/* ares_library_init is left out: it is not thread-safe, and only Windows needs it. */
static int open_channel(struct cares_resolver *self, struct channel *channel,
                        struct ares_addr_port_node *server)
{
    struct ares_options options = {
        .flags = channel != self->channels ? ARES_FLAG_EDNS | ARES_FLAG_IGNTC : ARES_FLAG_USEVC,
        .timeout = FIRST_TRY_MS,
        .tries = TRIES,
        .ednspsz = EDNS_SIZE,
        .socket_receive_buffer_size = RECEIVE_BUFFER,
        .sock_state_cb = on_socket_state,
        .sock_state_cb_data = &self->resolver,
    };
    const int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_EDNSPSZ |
                      ARES_OPT_SOCK_RCVBUF | ARES_OPT_SOCK_STATE_CB;
    int status = ares_init_options(&channel->ares, &options, given);
    if (status == ARES_SUCCESS && server)
        status = ares_set_servers_ports(channel->ares, server);
    if (status != ARES_SUCCESS && channel->ares) {
        ares_destroy(channel->ares);
        channel->ares = NULL;
    }
    return status;
}

/* With the first channel's servers, since c-ares falls back on localhost without a word when it
 * cannot read resolv.conf. */
static int open_further_channel(struct cares_resolver *self, struct channel *channel)
{
    struct ares_addr_port_node *servers = NULL;
    int status = ares_get_servers_ports(self->channels[0].ares, &servers);
    if (status == ARES_SUCCESS)
        status = open_channel(self, channel, servers);
    ares_free_data(servers);
    return status;
}

/* An idle channel has closed its socket, and gets a new port. */
static struct channel *choose_udp_channel(struct cares_resolver *self)
{
    const uint64_t now_ms = clock_coarse_ms();
    if (self->udp->pending && ++self->udp_queries < QUERIES_A_PORT &&
        now_ms - self->udp_since_ms < PORT_LIFE_MS)
        return self->udp;
    self->udp_queries = 0;
    self->udp_since_ms = now_ms;
    struct channel *idle = self->channels + 1;
    while (idle < self->channels + CHANNELS && idle->pending)
        idle++;
    if (idle < self->channels + CHANNELS &&
        (idle->ares || open_further_channel(self, idle) == ARES_SUCCESS))
        self->udp = idle;
    return self->udp;
}

struct dns_resolver *dns_transport_new(const char *server, struct error *error)
{
    struct ares_addr_port_node node = {0};
    if (server && !read_server(server, &node, error))
        return NULL;
    struct cares_resolver *self = calloc(1, sizeof *self);
    if (!self) {
        error_no_memory(error);
        return NULL;
    }
    self->resolver = (struct dns_resolver){
        .send = send_question, .timeout_ms = timeout_ms, .process = process, .free = free_resolver};
    self->udp = self->channels + 1;
    int status = open_channel(self, self->channels, server ? &node : NULL);
    if (status == ARES_SUCCESS)
        status = open_further_channel(self, self->udp);
    if (status != ARES_SUCCESS) {
        error_set(error, "cannot set up DNS: %s", ares_strerror(status));
        free_resolver(&self->resolver);
        return NULL;
    }
    return &self->resolver;
}
