#include "test/support/costly_check.h"

#include <time.h>

#include "dns/wire.h"
#include "spf/check.h"
#include "test/support/decode_reply.h"

#define FIVE_MX "mx:a.test mx:b.test mx:c.test mx:d.test mx:e.test "
#define TEN_MX FIVE_MX "mx:f.test mx:g.test mx:h.test mx:i.test mx:j.test "
#define TOO_LARGE .result = SPF_PERMERROR, .problem = SPF_PROBLEM_TOO_LARGE

const struct costly_shape costly_shapes[] = {
    {"ordinary", "", "ip4:198.51.100.1 ", "include:", "-all", 2, 10, .result = SPF_NEUTRAL},
    {"60,000 delimiters, then mx", "include:%{l1r", "-", "+}.", FIVE_MX, 5, 60000,
     .result = SPF_NEUTRAL},
    {"ten such includes that pass", "include:%{l1r", "-", "+}.", "+all", 10, 60000,
     .result = SPF_PASS},
    {"30,000 escapes", "include:", "%-", "%{l}.", FIVE_MX, 5, 30000, .result = SPF_NEUTRAL},
    {"64 macros of a long sender", "include:", "%{Lr-}", ".", FIVE_MX, 5, 64, .local_part = 16000,
     .result = SPF_NEUTRAL},
    {"64 short parts of a long sender", "include:", "%{l1r}", ".", FIVE_MX, 5, 64,
     .local_part = 16000, .result = SPF_NEUTRAL},
    {"15,000 networks, then mx", "", "ip4:1.1.1.1 ", "include:", FIVE_MX, 3, 5000,
     .result = SPF_NEUTRAL},
    {"the same for Sender ID", "", "ip4:1.1.1.1 ", "include:", FIVE_MX, 3, 5000,
     .scope = SPF_SCOPE_PRA, .result = SPF_NEUTRAL},
    {"50,000 networks", "", "ip4:1.1.1.1 ", "include:", "", 10, 5000, TOO_LARGE},
    {"30,000 terms", "", "a ", "include:", "", 1, 30000, TOO_LARGE},
    {"18,000 modifiers, then mx", "", "x= ", "include:", FIVE_MX, 1, 18000, .result = SPF_NEUTRAL},
    {"100 hosts of 70 addresses", .last = TEN_MX "-all", .addresses = 69, .result = SPF_FAIL},
    {"10 hosts of 350 addresses", .last = "mx -all", .addresses = 349, .result = SPF_FAIL},
    {"100 hosts that need TCP", .last = TEN_MX, .addresses = 80, TOO_LARGE},
    {"100 hosts of 4,000 addresses", .last = TEN_MX, .addresses = 4000, TOO_LARGE},
    {"padded answers", .last = TEN_MX, .padding = 4000, TOO_LARGE},
    {"2,500 MX hosts", .last = TEN_MX, .names = 2500, .result = SPF_PERMERROR,
     .problem = SPF_PROBLEM_TOO_MANY_MX},
    /* The client publishes these, so they must not turn fail into anything else. */
    {"2,500 client names of 4,000 addresses",
     .last = "ptr:x.test ptr:x.test exists:%{p}.none a:%{p}.none -all", .names = 2500,
     .addresses = 4000, .result = SPF_FAIL},
    {"a long explanation", .unit = "%{p}%-", .units = 64, .last = "-all exp=why.test",
     .local_part = 16000, .addresses = 4000, .result = SPF_FAIL},
};

const size_t costly_shape_count = COUNT_OF(costly_shapes);

enum { MOST_QUERIES = 256 };

struct slow_server {
    struct dns_resolver resolver;
    const struct costly_shape *shape;
    struct query {
        struct dns_question question;
        dns_answered_fn *answered;
        void *context;
    } queries[MOST_QUERIES];
    size_t asked;
    size_t answered;
};

static uint64_t processor_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static void add16(struct buffer *out, size_t value)
{
    buffer_add_char(out, (char)(value >> 8));
    buffer_add_char(out, (char)value);
}

static void add_record(struct buffer *reply, struct span owner, unsigned type, struct span rdata)
{
    buffer_add(reply, owner);
    add16(reply, type);
    buffer_add(reply, SPAN("\0\1\0\0\1\0"));
    add16(reply, rdata.length);
    buffer_add(reply, rdata);
}

/* The name ends in LETTER.test, where "a" is the first record. */
static void write_text(struct buffer *text, const struct costly_shape *shape, struct span name)
{
    const unsigned level = (unsigned)(name.data[name.length - sizeof ".test"] - 'a');
    const bool is_explanation = span_equal(name, SPAN("why.test"));
    if (!is_explanation)
        buffer_printf(text, "%s %s", shape->scope ? "spf2.0/pra" : "v=spf1",
                      level < shape->depth ? shape->head : shape->last);
    for (unsigned i = 0; (is_explanation || level < shape->depth) && i < shape->units; i++)
        buffer_add_text(text, shape->unit);
    if (level < shape->depth)
        buffer_printf(text, "%s%c.test", shape->tail, 'a' + level + 1);
}

static void write_rdata(struct buffer *rdata, const struct costly_shape *shape,
                        struct dns_question question, unsigned index)
{
    struct buffer text = {0};
    if (question.type == DNS_TXT) {
        write_text(&text, shape, question.name);
        for (struct span rest = buffer_span(&text); rest.length; rest = span_drop(rest, 255)) {
            buffer_add_char(rdata, (char)span_take(rest, 255).length);
            buffer_add(rdata, span_take(rest, 255));
        }
    } else if (question.type == DNS_A) {
        add16(rdata, 10 << 8);
        add16(rdata, index);
    } else if (question.type == DNS_MX) {
        add16(rdata, index);
        buffer_printf(rdata, "\4%04u\xc0\x0c", index);
    } else {
        buffer_printf(rdata, "\4%04u\1x\4test%c", index, 0);
    }
    rdata->failed |= text.failed;
    buffer_free(&text);
}

static void write_reply(struct buffer *reply, const struct costly_shape *shape,
                        struct dns_question question)
{
    unsigned count = question.type == DNS_A ? 1 + shape->addresses : 10 + shape->names;
    if (question.type == DNS_TXT || !span_ends_with_nocase(question.name, SPAN("test")))
        count = question.type == DNS_PTR ? count : question.type == DNS_TXT;
    char room[DNS_LONGEST_QUERY];
    buffer_add(reply, SPAN("\0\0\x81\x80\0\1"));
    add16(reply, count + (count ? shape->padding : 0));
    buffer_add(reply, SPAN("\0\0\0\0"));
    const struct dns_wire_name name = dns_name_from_text(question.name);
    buffer_add(reply, span_drop(dns_packet_write(room, &name, question.type, 0, false), 12));
    struct buffer rdata = {0};
    for (unsigned i = 0; i < count; i++) {
        buffer_truncate(&rdata, 0);
        write_rdata(&rdata, shape, question, i);
        add_record(reply, SPAN("\xc0\x0c"), question.type, buffer_span(&rdata));
    }
    for (unsigned i = 0; count && i < shape->padding; i++)
        add_record(reply, SPAN("\1x\0"), question.type, SPAN(""));
    reply->failed |= rdata.failed;
    buffer_free(&rdata);
}

static void hold(struct dns_resolver *resolver, struct dns_question question,
                 dns_answered_fn *answered, void *context)
{
    struct slow_server *server = (struct slow_server *)resolver;
    if (server->asked < MOST_QUERIES)
        server->queries[server->asked++] = (struct query){question, answered, context};
    else
        answered(context, NULL);
}

static void drop_queries(struct dns_resolver *resolver)
{
    struct slow_server *server = (struct slow_server *)resolver;
    for (; server->answered < server->asked; server->answered++)
        server->queries[server->answered].answered(server->queries[server->answered].context, NULL);
}

/* Gives the processor time of making the reply, which is the stranger's to pay. */
static uint64_t answer_one(struct slow_server *server)
{
    const struct query *query = &server->queries[server->answered++];
    const uint64_t start_us = processor_us();
    struct buffer reply = {0};
    write_reply(&reply, server->shape, query->question);
    const uint64_t spent_us = processor_us() - start_us;
    struct dns_chain chain = dns_chain_start(query->question.name);
    struct dns_answer *answer = NULL;
    if (!reply.failed)
        dns_decode_reply(buffer_span(&reply), query->question, &chain, &answer);
    buffer_free(&reply);
    query->answered(query->context, answer);
    return spent_us;
}

static void do_nothing(void *context)
{
    (void)context;
}

static bool drive(struct slow_server *server, struct spf_checker *checker,
                  const struct spf_request *request, struct check_cost *cost)
{
    const struct spf_verdict *verdict = NULL;
    uint64_t start_us = processor_us();
    for (cost->attempts = 1; spf_check(checker, request, &verdict) == OUTCOME_WAIT;
         cost->attempts++) {
        if (dns_view_fetch(checker->view, do_nothing, NULL) == OUTCOME_WAIT)
            start_us += answer_one(server);
        if (spf_checker_size(checker) > cost->waiting_bytes)
            cost->waiting_bytes = spf_checker_size(checker);
    }
    cost->processor_us = processor_us() - start_us;
    cost->finished_bytes = spf_checker_size(checker);
    if (verdict) {
        cost->result = verdict->result;
        cost->problem = verdict->problem;
    }
    return verdict != NULL;
}

bool costly_check_run(const struct costly_shape *shape, struct check_cost *cost)
{
    struct slow_server server = {.resolver = {.send = hold, .free = drop_queries}, .shape = shape};
    struct buffer sender = {0};
    for (unsigned i = 0; i <= shape->local_part; i++)
        buffer_add_char(&sender, "x++++++++++++++."[i % 16]);
    buffer_add_text(&sender, "x@a.test");
    const struct spf_request request = {.options = spf_default_options(),
                                        .ip = {UINT64_C(0xc0000201) << 32, 0, IP_V4},
                                        .sender = buffer_span(&sender),
                                        .scope = shape->scope};
    struct dns_client *client = dns_client_new(&server.resolver, 64 << 20);
    struct spf_checker checker = {0};
    *cost = (struct check_cost){0};
    const bool done = !sender.failed && client && spf_checker_init(&checker, client) &&
                      drive(&server, &checker, &request, cost);
    spf_checker_free(&checker);
    dns_client_free(client);
    buffer_free(&sender);
    return done;
}
