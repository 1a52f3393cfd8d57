/* Finds the client, sender and HELO name of each message in the log of Exim or Postfix. */
#include "inspect/compare/compare.h"

#include <search.h>
#include <stdlib.h>

enum {
    /* Before Exim's own fields: syslog's prefix, the date, time, zone, process and message ID. */
    MOST_LEADING_WORDS = 16,
    LONGEST_QUEUE_ID = 31,
};

/* Takes text up to `stop`, which does not count inside quotes, and takes the stop too. */
static struct span take_until(struct span *rest, char stop)
{
    bool quoted = false;
    size_t length = 0;
    for (; length < rest->length && (quoted || rest->data[length] != stop); length++) {
        quoted ^= rest->data[length] == '"';
        length += quoted && rest->data[length] == '\\';
    }
    const struct span taken = span_take(*rest, length);
    *rest = span_drop(*rest, length + 1);
    return taken;
}

static struct span take_word(struct span *rest)
{
    *rest = span_trim_start(*rest);
    return take_until(rest, ' ');
}

static size_t find_text(struct span text, struct span wanted)
{
    const char *found = memmem(text.data, text.length, wanted.data, wanted.length);
    return found ? (size_t)(found - text.data) : text.length;
}

/* Drops all up to the end of the first `wanted`. */
static bool skip_past(struct span *rest, struct span wanted)
{
    *rest = span_drop(*rest, find_text(*rest, wanted));
    return span_consume(rest, wanted);
}

/* Reads the client's address, from the text after "[". */
static bool take_client(struct span *rest, struct spf_request *request)
{
    return span_find(*rest, ']') < rest->length &&
           ip_parse_client(span_split(rest, ']'), &request->ip);
}

/* What follows "H=": [NAME] [(HELO)] [IP]. The HELO name is left out when it equals the name. */
static bool take_exim_host(struct span *rest, struct spf_request *request)
{
    request->helo = SPAN("");
    if (!span_starts_with(*rest, SPAN("(")) && !span_starts_with(*rest, SPAN("[")))
        request->helo = span_split(rest, ' ');
    if (span_consume(rest, SPAN("("))) {
        request->helo = span_take(*rest, find_text(*rest, SPAN(") [")));
        *rest = span_drop(*rest, request->helo.length + 2);
    }
    return span_consume(rest, SPAN("[")) && take_client(rest, request);
}

static bool read_exim_arrival(struct span rest, struct spf_request *request)
{
    const struct span sender = take_word(&rest);
    request->sender = span_equal(sender, SPAN("<>")) ? SPAN("") : sender;
    return span_consume(&rest, SPAN("H=")) && take_exim_host(&rest, request);
}

/* Fields such as I= and X= may lie between the host and "F=<...>" or "rejected MAIL <...>". */
static bool read_exim_refusal(struct span rest, struct spf_request *request)
{
    if (!take_exim_host(&rest, request))
        return false;
    for (;;) {
        rest = span_trim_start(rest);
        span_consume(&rest, SPAN("temporarily "));
        if (span_consume(&rest, SPAN("F=<")) || span_consume(&rest, SPAN("rejected MAIL <")))
            break;
        const struct span field = take_word(&rest);
        if (span_find(field, '=') == field.length && !span_starts_with(field, SPAN(":")))
            return false;
    }
    request->sender = take_until(&rest, '>');
    return rest.length > 0 || request->sender.length > 0;
}

/* Such as "=>" and "**", on the lines of deliveries, where H= is a server. */
static bool is_exim_delivery_flag(struct span word)
{
    return word.length == 2 && ascii_is_one_of(word.data[0], "=-*>(") &&
           ascii_is_one_of(word.data[1], "=*>");
}

enum mail_log_line exim_log_read(struct span line, struct spf_request *request)
{
    for (int i = 0; i < MOST_LEADING_WORDS; i++) {
        line = span_trim_start(line);
        if (span_consume(&line, SPAN("<= ")))
            return read_exim_arrival(line, request) ? LOG_LINE_ENVELOPE : LOG_LINE_OTHER;
        if (span_consume(&line, SPAN("H=")))
            return read_exim_refusal(line, request) ? LOG_LINE_ENVELOPE : LOG_LINE_OTHER;
        /* Past the prefix, a quote or a bracket starts text that a client chose. */
        const struct span word = take_word(&line);
        if (is_exim_delivery_flag(word) || span_find(word, '"') < word.length ||
            span_find(word, '(') < word.length || span_find(word, '=') < word.length)
            break;
    }
    return LOG_LINE_OTHER;
}

struct queued_client {
    char queue_id[LONGEST_QUEUE_ID + 1];
    struct ip_address ip;
};

static int compare_queue_ids(const void *a, const void *b)
{
    return strcmp(((const struct queued_client *)a)->queue_id,
                  ((const struct queued_client *)b)->queue_id);
}

/*
 * Takes the client of a queue ID, or gives false. It is then forgotten, so that a retry or a reused
 * ID does not count again.
 */
static bool forget_client(struct postfix_log *log, struct queued_client *client)
{
    struct queued_client **found =
        (struct queued_client **)tfind(client, &log->clients, compare_queue_ids);
    if (!found)
        return false;
    struct queued_client *kept = *found;
    tdelete(client, &log->clients, compare_queue_ids);
    client->ip = kept->ip;
    free(kept);
    return true;
}

static enum mail_log_line remember_client(struct postfix_log *log, struct queued_client client,
                                          struct span rest, struct spf_request *request)
{
    forget_client(log, &client);
    if (!skip_past(&rest, SPAN("[")) || !take_client(&rest, request))
        return LOG_LINE_OTHER;
    /* A message that comes back from a content filter was counted when it first came in. */
    if (skip_past(&rest, SPAN(", orig_client=")))
        return LOG_LINE_OTHER;
    struct queued_client *kept = malloc(sizeof *kept);
    client.ip = request->ip;
    if (kept && tsearch(memcpy(kept, &client, sizeof client), &log->clients, compare_queue_ids))
        return LOG_LINE_OTHER;
    free(kept);
    return LOG_LINE_NO_MEMORY;
}

/* Skips to the last "; from=<" outside quotes: the reply before it may repeat an address. */
static bool skip_to_sender(struct span *rest)
{
    const struct span start = SPAN(" from=<");
    struct span found = SPAN("");
    for (struct span text = *rest; text.length;) {
        take_until(&text, ';');
        if (span_starts_with(text, start))
            found = span_drop(text, start.length);
    }
    /* A reply with an odd number of quotes hides the sender from the search above. */
    if (found.length == 0)
        return skip_past(rest, SPAN("; from=<"));
    *rest = found;
    return true;
}

/* What follows "reject: ": STAGE from NAME[IP]: REPLY; from=<..> to=<..> proto=.. helo=<..> */
static bool read_postfix_refusal(struct span rest, struct spf_request *request)
{
    /* Refusals of a "header" or "body" are skipped, since the message's own text comes first. */
    const struct span stage = take_word(&rest);
    if (stage.length == 0 || !ascii_is_upper(stage.data[0]) ||
        !span_consume(&rest, SPAN("from ")) || !skip_past(&rest, SPAN("[")) ||
        !take_client(&rest, request) || !skip_to_sender(&rest))
        return false;
    request->sender = take_until(&rest, '>');
    request->helo = SPAN("");
    while (rest.length && !request->helo.length) {
        struct span field = take_word(&rest);
        if (span_consume(&field, SPAN("helo=<")))
            request->helo = span_take(field, span_find_last(field, '>'));
    }
    return true;
}

static bool starts_message(struct span text)
{
    return span_starts_with(text, SPAN("client=")) || span_starts_with(text, SPAN("from=<")) ||
           span_starts_with(text, SPAN("uid=")) || span_starts_with(text, SPAN("reject: ")) ||
           span_starts_with(text, SPAN("milter-reject: "));
}

/* `journalctl -o with-unit` names the unit in place of the program, and `-o cat` names neither.
 * The form of the message must then do. */
static bool can_be_from(struct span tag, struct span program)
{
    return tag.length == 0 || span_ends_with_nocase(tag, program) ||
           span_ends_with_nocase(tag, SPAN(".service")) ||
           span_ends_with_nocase(tag, SPAN(".scope"));
}

/* Takes all up to the message: "... postfix/smtpd[123]: QUEUE-ID: ". Gives the program's tag. */
static bool take_postfix_prefix(struct span *rest, struct span *tag, struct queued_client *client)
{
    struct span word = SPAN("");
    for (int i = 0; i < MOST_LEADING_WORDS && !span_ends_with_nocase(word, SPAN(":")); i++)
        word = take_word(rest);
    const bool is_bare = starts_message(*rest) && !span_holds(word, '[');
    const struct span name = span_take(word, word.length - (word.length > 0));
    *tag = is_bare ? SPAN("") : span_take(name, span_find(name, '['));
    const struct span id = is_bare ? word : take_word(rest);
    if (id.length < 2 || id.length > LONGEST_QUEUE_ID || id.data[id.length - 1] != ':')
        return false;
    memcpy(client->queue_id, id.data, id.length - 1);
    return true;
}

enum mail_log_line postfix_log_read(struct postfix_log *log, struct span line,
                                    struct spf_request *request)
{
    struct queued_client client = {0};
    struct span tag;
    if (!take_postfix_prefix(&line, &tag, &client))
        return LOG_LINE_OTHER;
    if (can_be_from(tag, SPAN("smtpd")) && span_consume(&line, SPAN("client=")))
        return remember_client(log, client, line, request);
    if (span_consume(&line, SPAN("reject: ")) || span_consume(&line, SPAN("milter-reject: ")))
        return read_postfix_refusal(line, request) ? LOG_LINE_ENVELOPE : LOG_LINE_OTHER;
    /* A message that is submitted locally can reuse the ID of one that was never queued. */
    const bool is_queued = can_be_from(tag, SPAN("qmgr")) && span_starts_with(line, SPAN("from=<"));
    if (!(is_queued || span_starts_with(line, SPAN("uid="))) || !forget_client(log, &client) ||
        !span_consume(&line, SPAN("from=<")))
        return LOG_LINE_OTHER;
    request->ip = client.ip;
    request->sender = take_until(&line, '>');
    request->helo = SPAN("");
    return LOG_LINE_JOINED;
}

void postfix_log_free(struct postfix_log *log)
{
    tdestroy(log->clients, free);
    log->clients = NULL;
}
