/* Input: what a server sends, over real sockets. The first byte picks the type of the question for
 * q.test. Then come messages, each after a byte of flags and a byte of length. */
#include <unistd.h>

#include "test/fuzz/fuzz.h"
#include "test/support/loopback_dns.h"

enum {
    KEEP_ID = 1,  /* the first two bytes are not made the query's identifier */
    UNFRAMED = 2, /* over TCP, no length goes before it */
    HANG_UP = 4,  /* over TCP, the connection is closed after it */
    MOST_MESSAGES = 40,
};

struct server {
    struct loopback_dns dns;
    struct heard_query query; /* the latest */
    int connection;           /* -1 if that came over UDP */
};

static void on_answer(void *calls, struct dns_answer *answer)
{
    require(++*(unsigned *)calls == 1);
    if (!answer)
        return;
    require(span_equal(answer->question.name, SPAN("q.test")));
    require((answer->count > 0) == (answer->status == DNS_FOUND));
    require((answer->cause_length > 0) == (answer->status == DNS_FAILED));
    require_printable(dns_answer_cause(answer));
    dns_answer_release(answer);
}

/* With a reset, so that no port is left in TIME_WAIT. */
static void hang_up(struct server *server)
{
    if (server->connection >= 0) {
        (void)setsockopt(server->connection, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                         sizeof(struct linger));
        close(server->connection);
    }
    server->connection = -1;
}

static void catch_up(struct server *server)
{
    loopback_dns_turn(&server->dns, 0);
    loopback_dns_turn(&server->dns, 0);
    while (loopback_dns_hear(&server->dns, 0, &server->query))
        hang_up(server);
    const int connection = accept4(server->dns.listener, NULL, NULL, SOCK_NONBLOCK);
    if (connection < 0)
        return;
    hang_up(server);
    server->connection = connection;
    char framed[2 + sizeof server->query.bytes];
    if (recv(connection, framed, sizeof framed, 0) >= 4)
        memcpy(server->query.bytes, framed + 2, 2);
}

static void send_message(struct server *server, unsigned flags, struct span message)
{
    char framed[2 + UINT8_MAX] = {0, (char)message.length};
    memcpy(framed + 2, message.data, message.length);
    if (!(flags & KEEP_ID))
        memcpy(framed + 2, server->query.bytes, 2);
    const size_t skipped = flags & UNFRAMED ? 2 : 0;
    if (server->connection < 0)
        loopback_dns_reply(&server->dns, &server->query, (struct span){framed + 2, message.length});
    else
        (void)send(server->connection, framed + skipped, message.length + 2 - skipped,
                   MSG_NOSIGNAL);
    if (flags & HANG_UP)
        hang_up(server);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum dns_type types[] = {DNS_A, DNS_AAAA, DNS_MX, DNS_PTR, DNS_TXT};
    struct server server = {.connection = -1};
    unsigned calls = 0;
    const struct dns_question question = {SPAN("q.test"),
                                          types[size ? *data % COUNT_OF(types) : 0]};
    loopback_dns_open(&server.dns);
    server.dns.transport->send(server.dns.transport, question, on_answer, &calls);
    catch_up(&server);
    struct span rest = span_drop(fuzz_input(data, size), 1);
    for (int i = 0; i < MOST_MESSAGES && rest.length >= 2 && !calls; i++) {
        const struct span message = span_take(span_drop(rest, 2), (unsigned char)rest.data[1]);
        send_message(&server, (unsigned char)rest.data[0], message);
        rest = span_drop(rest, 2 + message.length);
        catch_up(&server);
    }
    require(calls ? server.dns.watched_count == 0
                  : server.dns.transport->timeout_ms(server.dns.transport) >= 0);
    hang_up(&server);
    loopback_dns_close(&server.dns);
    require(calls == 1);
    return 0;
}
