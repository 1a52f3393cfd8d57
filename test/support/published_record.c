#include "test/support/published_record.h"

#include <stdio.h>

#include "spf/texts.h"
#include "test/support/held_dns.h"
#include "test/support/running_check.h"
#include "test/support/unit.h"

enum { STRING_LENGTH = 200, CACHE_BYTES = 1 << 20 };

static struct held_dns *publish(const char *zone, const char *record)
{
    struct buffer text = {0};
    buffer_printf(&text, "$ORIGIN test.\n$TTL 3600\n%s\nd TXT \"", zone);
    for (size_t i = 0; record[i]; i++)
        buffer_printf(&text, "%s\\%03u", i && i % STRING_LENGTH == 0 ? "\" \"" : "",
                      (unsigned char)record[i]);
    buffer_add_text(&text, "\"\n");
    buffer_add_char(&text, '\0');
    assert_false(text.failed);
    struct held_dns *dns = held_dns_new(text.data, 0);
    buffer_free(&text);
    return dns;
}

static void copy_on_one_line(char *room, size_t size, struct span text, const char *for_newline)
{
    struct buffer line = {0};
    while (text.length) {
        buffer_add(&line, span_split(&text, '\n'));
        buffer_add_text(&line, text.length ? for_newline : "");
    }
    assert_in_range(snprintf(room, size, "%.*s", SPAN_ARGS(buffer_span(&line))), 0, size - 1);
    buffer_free(&line);
}

static void run(struct held_dns *dns, struct spf_request request, struct published_verdict *out)
{
    struct running_check check;
    running_check_start(&check, dns->client, request);
    while (dns->held_count)
        held_dns_answer(dns, dns->held_count - 1);
    const struct spf_verdict *verdict = check.verdict;
    assert_non_null(verdict);
    out->result = verdict->result;
    (void)snprintf(out->counts, sizeof out->counts, "%u/%u", verdict->dns_terms,
                   verdict->void_lookups);
    if (!request.result_only) {
        struct buffer text = {0};
        spf_write_received(&text, verdict);
        copy_on_one_line(out->received, sizeof out->received, buffer_span(&text), "");
        copy_on_one_line(out->mechanism, sizeof out->mechanism, verdict->chain, "");
        copy_on_one_line(out->explanation, sizeof out->explanation, verdict->explanation, "");
        copy_on_one_line(out->record, sizeof out->record, verdict->record, "");
        buffer_clear(&text);
        spf_write_smtp_comment(&text, verdict);
        copy_on_one_line(out->reply, sizeof out->reply, buffer_span(&text), "");
        buffer_free(&text);
    }
    spf_checker_free(&check.checker);
}

const struct published_verdict *check_published(const char *zone, const char *record,
                                                struct spf_request request)
{
    static struct published_verdict first;
    struct held_dns *dns = publish(zone, record);
    request.options.fetch_ahead = false;
    run(dns, request, &first);
    copy_on_one_line(first.queries, sizeof first.queries, buffer_span(&dns->asked), ", ");

    static const char *const ways[] = {"fetching ahead", "from the cache", "for the result only"};
    dns_client_resize_cache(dns->client, CACHE_BYTES);
    request.options.fetch_ahead = true;
    for (size_t way = 0; way < COUNT_OF(ways); way++) {
        struct published_verdict again = first;
        request.result_only = way == COUNT_OF(ways) - 1;
        run(dns, request, &again);
        if (again.result != first.result || strcmp(again.counts, first.counts) != 0 ||
            strcmp(again.mechanism, first.mechanism) != 0 ||
            strcmp(again.explanation, first.explanation) != 0 ||
            strcmp(again.record, first.record) != 0 || strcmp(again.reply, first.reply) != 0 ||
            strcmp(again.received, first.received) != 0)
            fail_msg("\"%s\" has another verdict %s: %s %s", record, ways[way], again.counts,
                     again.received);
    }
    held_dns_free(dns);
    return &first;
}
