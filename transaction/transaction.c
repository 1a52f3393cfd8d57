/* The life of a transaction: its session, its message's envelope and header, and the memory that it
 * holds while it waits. stages.c decides the questions about it. */
#include "transaction/transaction.h"

#include <stdlib.h>

#include "base/clock.h"
#include "transaction/front_end.h"

/* Ordinary checks hold a few kB while they wait. */
enum { LARGE_WAIT_BYTES = 128 * 1024 };

const char *mta_text(struct buffer *buffer, struct span text)
{
    buffer_clear(buffer);
    buffer_add(buffer, text);
    for (size_t at = span_find(text, '\0'); at < buffer->length; at++)
        if (buffer->data[at] == '\0')
            buffer->data[at] = '?';
    return buffer->failed ? NULL : buffer_text(buffer);
}

struct mta_transaction *mta_transaction_new(struct mta_service *service)
{
    struct mta_transaction *transaction = calloc(1, sizeof *transaction);
    if (!transaction)
        return NULL;
    transaction->service = service;
    LIST_INSERT_HEAD(&service->transactions, transaction, all);
    return transaction;
}

static void for_each_buffer(struct mta_transaction *transaction,
                            void (*visit)(struct mta_transaction *transaction,
                                          struct buffer *buffer))
{
    struct buffer *const buffers[] = {&transaction->client,
                                      &transaction->helo,
                                      &transaction->given_sender,
                                      &transaction->auth_method,
                                      &transaction->auth_user,
                                      &transaction->sender,
                                      &transaction->recipient,
                                      &transaction->headers,
                                      &transaction->scratch,
                                      &transaction->own_names,
                                      &transaction->cause,
                                      &transaction->latest.message,
                                      &transaction->latest.rule,
                                      &transaction->standing.message,
                                      &transaction->standing.rule,
                                      &transaction->keys[MTA_KEY_MESSAGE].text,
                                      &transaction->keys[MTA_KEY_CONNECTION].text};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        visit(transaction, buffers[i]);
}

static void count_buffer(struct mta_transaction *transaction, struct buffer *buffer)
{
    transaction->size += buffer->capacity;
}

static void free_buffer(struct mta_transaction *transaction, struct buffer *buffer)
{
    (void)transaction;
    buffer_free(buffer);
}

static void measure(struct mta_transaction *transaction)
{
    transaction->size = sizeof *transaction +
                        (transaction->session ? spfacl_session_size(transaction->session) : 0);
    for_each_buffer(transaction, count_buffer);
}

static void set_waiting(struct mta_transaction *transaction, bool waiting)
{
    if (transaction->waiting)
        transaction->service->waiting_bytes -= transaction->size;
    transaction->waiting = waiting;
    if (!waiting)
        return;
    measure(transaction);
    transaction->service->waiting_bytes += transaction->size;
}

void mta_transaction_free(struct mta_transaction *transaction)
{
    if (!transaction)
        return;
    set_waiting(transaction, false);
    for_each_buffer(transaction, free_buffer);
    spfacl_session_free(transaction->session);
    LIST_REMOVE(transaction, all);
    free(transaction);
}

void mta_transaction_fail(struct mta_transaction *transaction, const char *cause)
{
    if (!transaction->failed)
        (void)mta_text(&transaction->cause, span_of(cause));
    transaction->failed = true;
    /* End the wait, since the waker may be gone by the time that the answer comes. */
    if (transaction->waiting)
        spfacl_session_end_message(transaction->session);
    set_waiting(transaction, false);
}

void mta_transaction_end(struct mta_transaction *transaction)
{
    transaction->is_over = true;
    if (transaction->generation == transaction->service->generation)
        return;
    mta_transaction_fail(transaction, "the mail server asked about a message that it had ended");
    spfacl_session_free(transaction->session);
    transaction->session = NULL;
}

const spfacl_config *mta_transaction_config(const struct mta_transaction *transaction)
{
    return transaction->session ? transaction->config : transaction->service->config;
}

void mta_transaction_rest(struct mta_transaction *transaction)
{
    if (transaction->waiting)
        mta_transaction_fail(transaction, "the mail server did not wait for an earlier answer");
    if (transaction->session)
        spfacl_session_trim(transaction->session);
    measure(transaction);
}

bool mta_transaction_succeeded(struct mta_transaction *transaction, spfacl_status status)
{
    if (status != SPFACL_OK)
        mta_transaction_fail(transaction, spfacl_session_error(transaction->session));
    return status == SPFACL_OK;
}

static const char *keep(struct mta_transaction *transaction, struct buffer *buffer,
                        struct span text)
{
    const char *copy = mta_text(buffer, text);
    if (!copy)
        mta_transaction_fail(transaction, "out of memory");
    return copy;
}

static void renew_session(struct mta_transaction *transaction)
{
    const struct mta_service *service = transaction->service;
    if (transaction->session && transaction->generation == service->generation)
        return;
    spfacl_session_free(transaction->session);
    transaction->session = spfacl_session_new(service->config, service->resolver);
    transaction->config = service->config;
    transaction->generation = service->generation;
    if (!transaction->session)
        mta_transaction_fail(transaction, "out of memory");
}

static bool authenticate(struct mta_transaction *transaction, const char *method, const char *user)
{
    if (!*user && transaction->front_end->needs_auth_user)
        method = NULL;
    else if (*user && !*method)
        method = transaction->front_end->default_auth_method;
    return mta_transaction_succeeded(
        transaction, spfacl_session_set_authenticated(transaction->session, method, user));
}

/* The address as it is queued, in the transaction's scratch buffer. */
static struct span as_queued(struct mta_transaction *transaction, struct mta_given_address given)
{
    struct buffer *scratch = &transaction->scratch;
    given.qualify_domain =
        span_of(spfacl_config_qualify_domain(mta_transaction_config(transaction)));
    mta_address_as_queued(scratch, transaction->front_end->addresses, given);
    if (scratch->failed)
        mta_transaction_fail(transaction, "out of memory");
    return buffer_span(scratch);
}

/* Whether `kept` is what mta_text makes of the text. */
static bool holds(const struct buffer *kept, struct span text)
{
    if (span_equal(buffer_span(kept), text))
        return true;
    bool same = kept->length == text.length;
    for (size_t i = 0; same && i < text.length; i++)
        same = kept->data[i] == (text.data[i] ? text.data[i] : '?');
    return same;
}

bool mta_transaction_keep_recipient(struct mta_transaction *transaction, struct span text,
                                    struct span resolved)
{
    const struct span queued =
        as_queued(transaction, (struct mta_given_address){text, resolved, .is_recipient = true});
    const bool same = holds(&transaction->recipient, queued);
    (void)keep(transaction, &transaction->recipient, queued);
    return same;
}

static void forget_message(struct mta_transaction *transaction)
{
    set_waiting(transaction, false);
    memset(transaction->has_run, 0, sizeof transaction->has_run);
    transaction->history = MTA_HISTORY_WHOLE;
    transaction->has_fields = transaction->is_over = transaction->failed = false;
    transaction->result_counted = transaction->settled = transaction->reply_may_be_lost = false;
    transaction->recipients_accepted = 0;
    transaction->undelivered = transaction->before_reply = (struct mta_undelivered){0};
    transaction->asked = SPFACL_STAGE_MAIL;
    transaction->reply = NULL;
    buffer_clear(&transaction->headers);
    buffer_clear(&transaction->own_names);
    buffer_clear(&transaction->recipient);
}

static bool connect_client(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           const struct mta_transaction *earlier)
{
    spfacl_session *session = transaction->session;
    if (!mta_transaction_succeeded(
            transaction, spfacl_session_connect(session, buffer_text(&transaction->client))))
        return false;
    spfacl_session_set_server_port(session, envelope->server_port);
    return !earlier || mta_transaction_succeeded(transaction,
                                                 spfacl_session_inherit(session, earlier->session));
}

void mta_transaction_begin(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           const struct mta_transaction *earlier)
{
    if (earlier &&
        (!earlier->is_connected || earlier->generation != transaction->service->generation))
        earlier = NULL;
    if (clock_now_ms() >= transaction->service->read_files_ms)
        mta_service_read_files(transaction->service);
    forget_message(transaction);
    transaction->is_connected = false;
    transaction->front_end = envelope->front_end;
    transaction->message_number = ++transaction->service->last_message_number;
    renew_session(transaction);

    spfacl_session *session = transaction->session;
    (void)keep(transaction, &transaction->client, envelope->client);
    (void)keep(transaction, &transaction->given_sender, envelope->sender);
    const char *helo = keep(transaction, &transaction->helo, envelope->helo);
    const struct mta_given_address given = {envelope->sender,
                                            .resolved = envelope->resolved_sender};
    const char *sender = keep(transaction, &transaction->sender, as_queued(transaction, given));
    const char *method = keep(transaction, &transaction->auth_method, envelope->auth_method);
    const char *user = keep(transaction, &transaction->auth_user, envelope->auth_user);
    transaction->is_connected =
        !transaction->failed &&
        (earlier == transaction || connect_client(transaction, envelope, earlier));
    if (transaction->is_connected &&
        mta_transaction_succeeded(transaction, spfacl_session_set_helo(session, helo)) &&
        authenticate(transaction, method, user))
        (void)mta_transaction_succeeded(transaction, spfacl_session_begin_message(session, sender));
}

bool mta_transaction_has_envelope(const struct mta_transaction *transaction,
                                  const struct mta_envelope *envelope)
{
    return holds(&transaction->client, envelope->client) &&
           holds(&transaction->helo, envelope->helo) &&
           holds(&transaction->given_sender, envelope->sender) &&
           holds(&transaction->auth_method, envelope->auth_method) &&
           holds(&transaction->auth_user, envelope->auth_user);
}

void mta_transaction_add_header(struct mta_transaction *transaction, struct span name,
                                struct span value)
{
    struct buffer room = {0};
    transaction->has_fields = true;
    const char *name_text = keep(transaction, &room, name);
    const char *value_text = keep(transaction, &transaction->scratch, value);
    if (!transaction->failed)
        (void)mta_transaction_succeeded(
            transaction, spfacl_session_add_header(transaction->session, name_text, value_text));
    buffer_free(&room);
}

void mta_transaction_add_fields(struct mta_transaction *transaction, struct span header)
{
    while (header.length && !transaction->failed) {
        const struct mail_field field = mail_take_field(&header);
        mta_transaction_add_header(transaction, field.name, field.value);
    }
}

/*
 * Whether waiting checks hold too much memory. Large checks get only half the room, so that a
 * stranger's records do not crowd out ordinary mail.
 */
static bool lacks_room(const struct mta_transaction *transaction)
{
    const struct mta_service *service = transaction->service;
    const uint64_t room = mta_memory_share(&service->settings, MTA_MEMORY_WAITING);
    const bool is_large = transaction->size > LARGE_WAIT_BYTES;
    return service->waiting_bytes > (is_large ? room / 2 : room);
}

bool mta_transaction_prepare(struct mta_transaction *transaction, struct mta_waker waker)
{
    if (!transaction->waiting)
        transaction->asked_at_us = clock_now_us();
    if (!transaction->failed && !transaction->waiting)
        spfacl_session_on_ready(transaction->session, waker.wake, waker.context);
    return !transaction->failed;
}

enum outcome mta_transaction_outcome(struct mta_transaction *transaction, spfacl_status status)
{
    const struct mta_service *service = transaction->service;
    set_waiting(transaction, status == SPFACL_PENDING);
    if (!transaction->waiting)
        return status == SPFACL_OK ? OUTCOME_DONE : OUTCOME_FAILED;
    if (lacks_room(transaction)) {
        mta_transaction_fail(transaction,
                             "the checks that wait for DNS have used their share of --max-memory");
        return OUTCOME_FAILED;
    }
    if (service->on_wait)
        service->on_wait(service->on_wait_context);
    return OUTCOME_WAIT;
}
