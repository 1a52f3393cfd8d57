/* Passes packets between a mail server and libmilter; mta/milter/host.h says why. Of the protocol
 * it knows only the length that starts each packet and the command letter that follows. */
#include <arpa/inet.h>
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <libmilter/mfdef.h>
#include <unistd.h>

#include "mta/milter/host.h"
#include "mta/milter/relay.h"

enum {
    BACKLOG_LIMIT = 256 * 1024,
    REPLY_SECONDS = 300, /* Postfix gives up as soon as this */
};

struct relay {
    struct bufferevent *inner;
    const struct mta_link *link;
    bool inner_closed;
    bool in_message;
    unsigned seconds_to_reply; /* 0 when no reply is due */
};

static void on_data(struct bufferevent *inner, void *context)
{
    (void)inner;
    const struct relay *relay = context;
    relay->link->waker.wake(relay->link->waker.context);
}

static void expect_reply(struct relay *relay, unsigned seconds)
{
    relay->seconds_to_reply = seconds;
    (void)bufferevent_set_timeouts(relay->inner, seconds ? &(struct timeval){.tv_sec = 1} : NULL,
                                   NULL);
}

/* libmilter ignores a command that is out of order, so only DNS is a reason to keep waiting. A
 * reply that comes later is still passed on. */
static void on_event(struct bufferevent *inner, short events, void *context)
{
    struct relay *relay = context;
    if (!(events & BEV_EVENT_TIMEOUT) || bufferevent_enable(inner, EV_READ) != 0)
        relay->inner_closed = true;
    else if (relay->seconds_to_reply && mta_milter_is_waiting(relay->link->shared))
        expect_reply(relay, relay->seconds_to_reply - 1);
    else
        expect_reply(relay, 0);
    on_data(inner, context);
}

static uint32_t declared_length(const char *packet)
{
    uint32_t length = 0;
    memcpy(&length, packet, sizeof length);
    return ntohl(length);
}

static bool open_inner(struct relay *relay, const struct mta_link *link)
{
    const int descriptor = mta_milter_connect(link->shared);
    if (descriptor >= 0)
        relay->inner = bufferevent_socket_new(mta_milter_base(link->shared), descriptor,
                                              BEV_OPT_CLOSE_ON_FREE);
    if (!relay->inner) {
        mta_log(&link->service->log, MTA_LOG_WARNING, "milter: closed a connection: %s",
                strerror(errno));
        if (descriptor >= 0)
            (void)close(descriptor);
        return false;
    }
    relay->link = link;
    bufferevent_setcb(relay->inner, on_data, on_data, on_event, relay);
    return bufferevent_enable(relay->inner, EV_READ | EV_WRITE) == 0;
}

/* True if there was a whole packet. */
static bool relay_reply(struct relay *relay, struct buffer *output)
{
    struct evbuffer *replies = bufferevent_get_input(relay->inner);
    char head[MILTER_LEN_BYTES + 1];
    if (evbuffer_copyout(replies, head, sizeof head) != sizeof head)
        return false;
    const size_t length = MILTER_LEN_BYTES + (size_t)declared_length(head);
    char *room = evbuffer_get_length(replies) >= length ? buffer_reserve(output, length) : NULL;
    if (!room)
        return false;
    output->length += bufferevent_read(relay->inner, room, length);
    /* Changes to the message come before the reply itself. */
    if (head[MILTER_LEN_BYTES] != SMFIR_INSHEADER && head[MILTER_LEN_BYTES] != SMFIR_CHGHEADER)
        expect_reply(relay, 0);
    return true;
}

static void follow(struct relay *relay, char command)
{
    if (command == SMFIC_MAIL)
        relay->in_message = true;
    else if (command == SMFIC_BODYEOB || command == SMFIC_ABORT || command == SMFIC_QUIT_NC)
        relay->in_message = false;
    if (command != SMFIC_MACRO && command != SMFIC_ABORT && command != SMFIC_QUIT_NC)
        expect_reply(relay, REPLY_SECONDS);
}

/* Only whole packets, since a part of one would hold a thread of libmilter's. */
static enum mta_step relay_packet(struct relay *relay, const struct mta_link *link,
                                  struct span *input)
{
    if (input->length < MILTER_LEN_BYTES)
        return input->length || relay->in_message ? MTA_STEP_OPEN : MTA_STEP_IDLE;
    const size_t length = declared_length(input->data);
    if (length > link->service->settings.max_request_bytes)
        return MTA_STEP_TOO_LONG;
    if (input->length - MILTER_LEN_BYTES < length)
        return MTA_STEP_OPEN;
    if (length == 0 || (!relay->inner && !open_inner(relay, link)) ||
        bufferevent_write(relay->inner, input->data, MILTER_LEN_BYTES + length) != 0)
        return MTA_STEP_CLOSE;
    follow(relay, input->data[MILTER_LEN_BYTES]);
    *input = span_drop(*input, MILTER_LEN_BYTES + length);
    return MTA_STEP_DONE;
}

static enum mta_step step(void *state, const struct mta_link *link, struct span *input,
                          struct buffer *output)
{
    struct relay *relay = state;
    if (!relay->inner)
        return relay_packet(relay, link, input);
    if (relay_reply(relay, output))
        return MTA_STEP_DONE;
    if (relay->inner_closed)
        return MTA_STEP_CLOSE;
    if (relay->seconds_to_reply ||
        evbuffer_get_length(bufferevent_get_output(relay->inner)) > BACKLOG_LIMIT)
        return MTA_STEP_WAIT;
    return relay_packet(relay, link, input);
}

static void close_relay(void *state, const struct mta_link *link)
{
    (void)link;
    const struct relay *relay = state;
    if (relay->inner)
        bufferevent_free(relay->inner);
}

static void *start(struct event_base *base, struct mta_service *service, struct error *error)
{
    return mta_milter_start(base, service, mta_milter_register, error);
}

static void stop(void *milter)
{
    mta_milter_stop(milter);
}

const struct mta_protocol mta_milter_protocol = {
    .name = "milter",
    /* A mail server says nothing while it receives a message, however long that takes. */
    .idle_seconds = 2 * 3600,
    .descriptors = 3,
    .state_size = sizeof(struct relay),
    .step = step,
    .close = close_relay,
    .start = start,
    .stop = stop,
    .needs_rules = true,
};
