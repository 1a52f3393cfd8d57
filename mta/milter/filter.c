/* libmilter's callbacks. They run on its threads, one at a time for each connection. */
#include <libmilter/mfapi.h>
#include <netinet/in.h>
#include <stdio.h>

#include "base/ip.h"
#include "mta/milter/client.h"
#include "mta/milter/text.h"

/* libmilter's prototypes lack const, but it changes none of these texts. */
#define TEXT(literal) ((char *)(literal))

/* Its data is NULL if the mail server did not send the macro. */
static struct span macro(SMFICTX *context, const char *name)
{
    const char *value = smfi_getsymval(context, TEXT(name));
    return value ? span_of(value) : (struct span){0};
}

static void set(struct buffer *buffer, struct span text)
{
    buffer_clear(buffer);
    buffer_add(buffer, text);
}

static void forget_message(struct milter_client *client)
{
    buffer_clear(&client->sender);
    buffer_clear(&client->recipient);
    milter_client_drop_fields(client);
}

static void set_address(struct buffer *text, const struct sockaddr *peer)
{
    struct ip_address address = {0};
    if (peer && peer->sa_family == AF_INET)
        address = ip_from_bytes(
            IP_V4, (const unsigned char *)&((const struct sockaddr_in *)peer)->sin_addr);
    else if (peer && peer->sa_family == AF_INET6)
        address = ip_from_bytes(IP_V6, ((const struct sockaddr_in6 *)peer)->sin6_addr.s6_addr);
    buffer_clear(text);
    if (address.family != IP_NONE)
        ip_write(text, &address);
}

/* Runs on the event loop, while the connection's own thread waits and so changes no macro. */
static const char *find_attribute(const void *context, const char *name, size_t name_length,
                                  size_t *length)
{
    const struct milter_client *client = context;
    const struct span wanted = {name, name_length};
    struct span value = {0};
    char braced[80];
    if (span_equal(wanted, SPAN("client_name")))
        value = buffer_span(&client->name);
    else if ((size_t)snprintf(braced, sizeof braced, "{%.*s}", SPAN_ARGS(wanted)) < sizeof braced)
        value = macro(client->milter_context, braced);
    *length = value.length;
    return value.data;
}

/* Without this, libmilter hangs up on a host that cannot skip each step that has no callback. */
static sfsistat on_negotiate(SMFICTX *context, unsigned long actions, unsigned long steps,
                             unsigned long future_a, unsigned long future_b,
                             unsigned long *wanted_actions, unsigned long *wanted_steps,
                             unsigned long *wanted_a, unsigned long *wanted_b)
{
    (void)context, (void)future_a, (void)future_b;
    const unsigned long unused = SMFIP_NOBODY | SMFIP_NOEOH | SMFIP_NOUNKNOWN | SMFIP_NODATA;
    *wanted_actions = actions & (SMFIF_ADDHDRS | SMFIF_CHGHDRS);
    /* libmilter presents an offer of nothing as the steps of version 1. */
    *wanted_steps = steps & unused & ~(unsigned long)SMFI_V1_PROT ? steps & unused : 0;
    *wanted_a = *wanted_b = 0;
    return SMFIS_CONTINUE;
}

static sfsistat on_connect(SMFICTX *context, char *name, struct sockaddr *peer)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client && !(client = milter_client_new()))
        return SMFIS_TEMPFAIL;
    (void)smfi_setpriv(context, client);
    client->attribute = find_attribute;
    client->milter_context = context;
    set(&client->name, span_of(name));
    set_address(&client->address, peer);
    client->server_port = mta_port(macro(context, "{daemon_port}"));
    buffer_clear(&client->helo);
    client->same_connection = false;
    forget_message(client);
    return SMFIS_CONTINUE;
}

static sfsistat on_helo(SMFICTX *context, char *name)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client)
        return SMFIS_TEMPFAIL;
    set(&client->helo, span_of(name));
    return SMFIS_CONTINUE;
}

/* If the words cannot be set, the mail server uses its own. */
static sfsistat refuse(SMFICTX *context, const struct mta_reply *reply)
{
    const struct mta_refusal refusal = mta_reply_refusal(reply);
    const struct span enhanced = mta_refusal_status(&refusal);
    char code[12];
    char status[sizeof "5.123.123"];
    char *line[SPFACL_MAX_REPLY_LINES + 1];
    struct buffer room = {0};
    (void)snprintf(code, sizeof code, "%d", refusal.code);
    (void)snprintf(status, sizeof status, "%.*s", SPAN_ARGS(enhanced));
    _Static_assert(SPFACL_MAX_REPLY_LINES == 20, "the call below lists the lines");
    if (milter_reply_lines(refusal.text, &room, line))
        (void)smfi_setmlreply(context, code, status, line[0], line[1], line[2], line[3], line[4],
                              line[5], line[6], line[7], line[8], line[9], line[10], line[11],
                              line[12], line[13], line[14], line[15], line[16], line[17], line[18],
                              line[19], (char *)NULL);
    buffer_free(&room);
    return refusal.code < 500 ? SMFIS_TEMPFAIL : SMFIS_REJECT;
}

/* Never SMFIS_ACCEPT, after which the later stages would not be asked. */
static sfsistat ask(SMFICTX *context, struct milter_client *client, spfacl_stage stage)
{
    set(&client->queue_id, macro(context, "i"));
    milter_client_ask(client, stage);
    return client->reply.action == SPFACL_ACCEPT ? SMFIS_CONTINUE : refuse(context, &client->reply);
}

static sfsistat on_mail(SMFICTX *context, char **arguments)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client || !arguments)
        return SMFIS_TEMPFAIL;
    forget_message(client);
    set(&client->sender, span_of(arguments[0]));
    set(&client->resolved, macro(context, "{mail_addr}"));
    set(&client->auth_method, macro(context, "{auth_type}"));
    set(&client->auth_user, macro(context, "{auth_authen}"));
    return ask(context, client, SPFACL_STAGE_MAIL);
}

static sfsistat on_recipient(SMFICTX *context, char **arguments)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client || !arguments)
        return SMFIS_TEMPFAIL;
    set(&client->recipient, span_of(arguments[0]));
    set(&client->resolved, macro(context, "{rcpt_addr}"));
    return ask(context, client, SPFACL_STAGE_RCPT);
}

static sfsistat on_header(SMFICTX *context, char *name, char *value)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client)
        return SMFIS_TEMPFAIL;
    milter_client_add_field(client, span_of(name), span_of(value));
    return SMFIS_CONTINUE;
}

/* From the last, because mail servers differ on whether a removed field still counts. */
static bool remove_forged(SMFICTX *context, struct span forged)
{
    for (size_t number = forged.length; number > 0; number--)
        if (forged.data[number - 1] &&
            smfi_chgheader(context, TEXT(MTA_RESULTS_FIELD), (int)number, NULL) != MI_SUCCESS)
            return false;
    return true;
}

/* From the last too, since each goes above the one before. */
static bool insert_fields(SMFICTX *context, struct buffer *additions)
{
    for (size_t end = additions->length; end > 0;) {
        const size_t before = span_find_last((struct span){additions->data, end - 1}, '\0');
        end = before < end - 1 ? before + 1 : 0;
        char *name = additions->data + end;
        char *value = strchr(name, ':');
        if (!value)
            return false;
        *value++ = '\0';
        /* The mail server puts a space after the colon. */
        if (smfi_insheader(context, 0, name, value + (*value == ' ')) != MI_SUCCESS)
            return false;
    }
    return true;
}

static sfsistat on_end_of_message(SMFICTX *context)
{
    struct milter_client *client = smfi_getpriv(context);
    if (!client)
        return SMFIS_TEMPFAIL;
    buffer_clear(&client->recipient);
    buffer_clear(&client->resolved);
    sfsistat status = ask(context, client, SPFACL_STAGE_DATA);
    if (status == SMFIS_CONTINUE && !(remove_forged(context, buffer_span(&client->forged)) &&
                                      insert_fields(context, &client->additions)))
        status = SMFIS_TEMPFAIL;
    forget_message(client);
    return status;
}

static sfsistat on_abort(SMFICTX *context)
{
    struct milter_client *client = smfi_getpriv(context);
    if (client)
        forget_message(client);
    return SMFIS_CONTINUE;
}

static sfsistat on_close(SMFICTX *context)
{
    milter_client_free(smfi_getpriv(context));
    (void)smfi_setpriv(context, NULL);
    return SMFIS_CONTINUE;
}

bool mta_milter_register(void)
{
    return smfi_register((struct smfiDesc){
               .xxfi_name = TEXT("spfacl"),
               .xxfi_version = SMFI_VERSION,
               .xxfi_flags = SMFIF_ADDHDRS | SMFIF_CHGHDRS,
               .xxfi_connect = on_connect,
               .xxfi_helo = on_helo,
               .xxfi_envfrom = on_mail,
               .xxfi_envrcpt = on_recipient,
               .xxfi_header = on_header,
               .xxfi_eom = on_end_of_message,
               .xxfi_abort = on_abort,
               .xxfi_close = on_close,
               .xxfi_negotiate = on_negotiate,
           }) == MI_SUCCESS;
}
