/* Hands each line from OpenSMTPD to its session. A session that waits for DNS holds up no other. */
#include "mta/opensmtpd/opensmtpd.h"

#include <errno.h>
#include <stdlib.h>

enum { LINES_A_TURN = 1000 };

struct smtpd_session {
    struct span id; /* first, as the table's key */
    struct smtpd_filter *filter;
    struct smtpd_client *client;
    struct smtpd_backlog backlog;
    struct buffer
        latest_request; /* the start of the latest line in the backlog that needs an answer */
    bool is_due;
    TAILQ_ENTRY(smtpd_session) due;
    char id_room[];
};

void smtpd_filter_init(struct smtpd_filter *filter)
{
    TAILQ_INIT(&filter->due);
}

static void wake(void *context)
{
    struct smtpd_session *session = context;
    struct smtpd_filter *filter = session->filter;
    if (!session->is_due)
        TAILQ_INSERT_TAIL(&filter->due, session, due);
    session->is_due = true;
    filter->waker.wake(filter->waker.context);
}

static void leave_queue(struct smtpd_session *session)
{
    if (session->is_due)
        TAILQ_REMOVE(&session->filter->due, session, due);
    session->is_due = false;
}

static void free_session(struct smtpd_session *session)
{
    smtpd_client_free(session->client);
    smtpd_backlog_free(&session->backlog);
    buffer_free(&session->latest_request);
    free(session);
}

static void end_session(struct smtpd_session *session)
{
    struct hash_table *sessions = &session->filter->sessions;
    leave_queue(session);
    hash_table_remove(sessions, hash_table_hash(sessions, session->id), session);
    free_session(session);
}

void smtpd_filter_free(struct smtpd_filter *filter)
{
    for (size_t i = 0; i < filter->sessions.capacity; i++)
        if (filter->sessions.slots[i].item)
            free_session(filter->sessions.slots[i].item);
    hash_table_free(&filter->sessions);
}

/* NULL when memory runs out. */
static struct smtpd_session *begin_session(struct smtpd_filter *filter, struct span id)
{
    struct smtpd_session *session = calloc(1, sizeof *session + id.length);
    if (!session)
        return NULL;
    session->id = (struct span){memcpy(session->id_room, id.data, id.length), id.length};
    session->filter = filter;
    session->client = smtpd_client_new(
        filter->service, (struct mta_waker){filter->waker.wake ? wake : NULL, session});
    if (session->client && hash_table_add_named(&filter->sessions, session))
        return session;
    free_session(session);
    return NULL;
}

/*
 * Ends a session whose backlog failed. OpenSMTPD still needs an answer to its latest request, or
 * the final dot of its message.
 */
static void give_up(struct smtpd_session *session)
{
    struct smtpd_filter *filter = session->filter;
    const struct smtpd_event latest = smtpd_parse(buffer_span(&session->latest_request));
    mta_log(&filter->service->log, MTA_LOG_WARNING,
            "opensmtpd: deferred a message: cannot keep it while DNS is awaited: %s",
            strerror(errno));
    if (latest.kind != SMTPD_DATA_LINE || span_equal(latest.text, SPAN(".")))
        smtpd_defer(&latest, filter->out);
    filter->behind--;
    end_session(session);
}

static void put_off(struct smtpd_session *session, const struct smtpd_event *event,
                    struct span line)
{
    session->filter->behind += smtpd_backlog_is_empty(&session->backlog);
    if (event->kind >= SMTPD_MAIL)
        (void)mta_text(&session->latest_request,
                       span_take(line, line.length - event->text.length + SPAN("..").length));
    if (!smtpd_backlog_add(&session->backlog, line))
        give_up(session);
}

static void take_for_session(struct smtpd_filter *filter, const struct smtpd_event *event,
                             struct span line)
{
    struct smtpd_session *session = hash_table_find_named(&filter->sessions, event->session);
    if (!session && event->kind == SMTPD_CONNECT)
        session = begin_session(filter, event->session);
    if (!session) {
        if (event->kind == SMTPD_MAIL)
            mta_log(&filter->service->log, MTA_LOG_WARNING,
                    "opensmtpd: deferred a message: nothing is known of its client");
        smtpd_defer(event, filter->out);
    } else if (!smtpd_backlog_is_empty(&session->backlog) ||
               !smtpd_client_take(session->client, event, filter->out)) {
        put_off(session, event, line);
    } else if (event->kind == SMTPD_DISCONNECT) {
        end_session(session);
    }
}

bool smtpd_filter_take(struct smtpd_filter *filter, struct span line, struct error *error)
{
    const struct smtpd_event event = smtpd_parse(line);
    if (event.kind == SMTPD_UNKNOWN_VERSION)
        return error_set(
            error,
            "OpenSMTPD speaks version \"%.*s\" of the filter protocol; spfacl knows 0.6 and 0.7",
            SPAN_ARGS(span_take(event.text, 20)));
    if (event.kind == SMTPD_READY)
        smtpd_write_registration(filter->out, filter->no_headers);
    else if (event.kind == SMTPD_MALFORMED)
        mta_log(&filter->service->log, MTA_LOG_WARNING, "opensmtpd: ignored a line: %.*s",
                SPAN_ARGS(span_take(line, 100)));
    else if (event.kind != SMTPD_IGNORED)
        take_for_session(filter, &event, line);
    return true;
}

static void catch_up(struct smtpd_session *session)
{
    struct smtpd_filter *filter = session->filter;
    struct span line;
    for (size_t count = 0; count < LINES_A_TURN; count++) {
        if (!smtpd_backlog_peek(&session->backlog, &line)) {
            give_up(session);
            return;
        }
        const struct smtpd_event event = smtpd_parse(line);
        if (!smtpd_client_take(session->client, &event, filter->out))
            return;
        smtpd_backlog_drop(&session->backlog, line);
        if (event.kind == SMTPD_DISCONNECT || smtpd_backlog_is_empty(&session->backlog)) {
            filter->behind--;
            if (event.kind == SMTPD_DISCONNECT)
                end_session(session);
            return;
        }
    }
    wake(session);
}

void smtpd_filter_resume(struct smtpd_filter *filter)
{
    struct smtpd_session *session = TAILQ_FIRST(&filter->due);
    if (!session)
        return;
    leave_queue(session);
    catch_up(session);
    if (!TAILQ_EMPTY(&filter->due))
        filter->waker.wake(filter->waker.context);
}
