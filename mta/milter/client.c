#include "mta/milter/client.h"

#include <stdlib.h>

struct milter_client *milter_client_new(void)
{
    struct milter_client *client = calloc(1, sizeof *client);
    if (client && pthread_cond_init(&client->guest.finished, NULL) == 0)
        return client;
    free(client);
    return NULL;
}

void milter_client_add_field(struct milter_client *client, struct span name, struct span value)
{
    if (client->fields_fault)
        return;
    const size_t before = client->fields.capacity;
    buffer_add(&client->fields, name);
    buffer_add_char(&client->fields, '\0');
    buffer_add(&client->fields, value);
    buffer_add_char(&client->fields, '\0');
    const bool has_room = mta_milter_count_header_bytes(before, client->fields.capacity);
    if (has_room && client->fields.length <= SPFACL_MAX_HEADER_BYTES)
        return;
    milter_client_drop_fields(client);
    client->fields_fault =
        has_room ? "the message's header is too long"
                 : "the headers of arriving messages have used their share of --max-memory";
}

void milter_client_drop_fields(struct milter_client *client)
{
    (void)mta_milter_count_header_bytes(client->fields.capacity, 0);
    buffer_free(&client->fields);
    client->fields_fault = NULL;
}

void milter_client_free(struct milter_client *client)
{
    if (!client)
        return;
    client->guest.job = NULL;
    (void)mta_milter_visit(&client->guest);
    milter_client_drop_fields(client);
    struct buffer *buffers[] = {&client->name,      &client->address,     &client->helo,
                                &client->sender,    &client->auth_method, &client->auth_user,
                                &client->recipient, &client->queue_id,    &client->additions,
                                &client->forged,    &client->resolved};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
    mta_reply_free(&client->reply);
    pthread_cond_destroy(&client->guest.finished);
    free(client);
}

static void begin_message(struct milter_client *client)
{
    const struct mta_envelope envelope = {
        .front_end = &mta_milter_front_end,
        .client = buffer_span(&client->address),
        .helo = buffer_span(&client->helo),
        .sender = buffer_span(&client->sender),
        .resolved_sender = buffer_span(&client->resolved),
        .auth_method = buffer_span(&client->auth_method),
        .auth_user = buffer_span(&client->auth_user),
        .server_port = client->server_port,
    };
    mta_transaction_begin(client->guest.transaction, &envelope,
                          client->same_connection ? client->guest.transaction : NULL);
    client->same_connection = true;
}

static void hand_over(struct milter_client *client)
{
    struct mta_transaction *transaction = client->guest.transaction;
    if (client->stage == SPFACL_STAGE_MAIL)
        begin_message(client);
    if (client->address.failed || client->helo.failed || client->sender.failed ||
        client->auth_method.failed || client->auth_user.failed || client->recipient.failed ||
        client->resolved.failed || client->fields.failed)
        mta_transaction_fail(transaction, "out of memory");
    if (client->stage != SPFACL_STAGE_DATA)
        return;
    if (client->fields_fault)
        mta_transaction_fail(transaction, client->fields_fault);
    for (struct span rest = buffer_span(&client->fields); rest.length && !transaction->failed;) {
        const struct span name = span_split(&rest, '\0');
        mta_transaction_add_header(transaction, name, span_split(&rest, '\0'));
    }
}

static void plan_edits(struct milter_client *client)
{
    struct mta_transaction *transaction = client->guest.transaction;
    buffer_clear(&client->additions);
    buffer_clear(&client->forged);
    for (const char *field = NULL; (field = mta_transaction_take_header(transaction, NULL));)
        buffer_add(&client->additions, (struct span){field, strlen(field) + 1});
    for (struct span rest = buffer_span(&client->fields); rest.length;) {
        const struct span name = span_trim(span_split(&rest, '\0'));
        const struct span value = span_split(&rest, '\0');
        if (span_equal_nocase(name, SPAN(MTA_RESULTS_FIELD)))
            buffer_add_char(&client->forged, (char)mta_is_forged_result(transaction, name, value));
    }
    if (client->additions.failed || client->forged.failed)
        mta_reply_set(&client->reply, SPFACL_DEFER, 451);
}

static bool decide(struct milter_guest *guest, struct mta_waker waker)
{
    struct milter_client *client = (struct milter_client *)guest;
    struct mta_transaction *transaction = guest->transaction;
    if (!transaction->waiting)
        hand_over(client);
    const struct mta_question question = {.stage = client->stage,
                                          .recipient = buffer_span(&client->recipient),
                                          .resolved_recipient = buffer_span(&client->resolved),
                                          .queue_id = buffer_span(&client->queue_id),
                                          .waker = waker,
                                          .attribute = client->attribute,
                                          .context = client};
    if (!mta_transaction_decide(transaction, &question))
        return false;
    mta_reply_set(&client->reply, transaction->reply->action, transaction->reply->code);
    buffer_add(&client->reply.message, buffer_span(&transaction->reply->message));
    if (client->stage == SPFACL_STAGE_DATA && client->reply.action == SPFACL_ACCEPT)
        plan_edits(client);
    return true;
}

void milter_client_ask(struct milter_client *client, spfacl_stage stage)
{
    client->stage = stage;
    client->guest.job = decide;
    if (!mta_milter_visit(&client->guest))
        mta_reply_set(&client->reply, SPFACL_DEFER, 451);
}
