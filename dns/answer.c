/* Builds DNS answers. Each is one block of memory, shared by a count of references. */
#include "dns/answer.h"

#include <stdlib.h>

void dns_builder_add_address(struct dns_builder *builder, struct ip_address address)
{
    const union dns_record record = {.address = address};
    buffer_add(&builder->records, (struct span){(const char *)&record, sizeof record});
}

void dns_builder_end_text(struct dns_builder *builder, size_t start, unsigned preference)
{
    const union dns_record record = {.text.length = builder->texts.length - start,
                                     .preference = preference};
    buffer_add(&builder->records, (struct span){(const char *)&record, sizeof record});
}

void dns_builder_add_text(struct dns_builder *builder, struct span text, unsigned preference)
{
    const size_t start = builder->texts.length;
    buffer_add(&builder->texts, text);
    dns_builder_end_text(builder, start, preference);
}

void dns_builder_free(struct dns_builder *builder)
{
    buffer_free(&builder->records);
    buffer_free(&builder->texts);
}

/*
 * Texts lie in memory in the order of arrival, so comparing their pointers keeps the sort stable.
 */
static int by_preference(const void *left, const void *right)
{
    const union dns_record *a = left;
    const union dns_record *b = right;
    if (a->preference != b->preference)
        return a->preference < b->preference ? -1 : 1;
    return (a->text.data > b->text.data) - (a->text.data < b->text.data);
}

static void point_at_texts(struct dns_answer *answer, const char *texts)
{
    for (size_t i = 0; i < answer->count; i++) {
        answer->records[i].text.data = texts;
        texts += answer->records[i].text.length;
    }
}

static bool is_same_record(enum dns_type type, const union dns_record *a, const union dns_record *b)
{
    if (type == DNS_A || type == DNS_AAAA)
        return ip_equal(&a->address, &b->address);
    return a->preference == b->preference &&
           (type == DNS_TXT ? span_equal : span_equal_nocase)(a->text, b->text);
}

/*
 * Drops duplicate records (RFC 2181 section 5). Only the first hundred are compared, since a
 * hostile answer may hold thousands.
 */
static void drop_repeats(struct dns_answer *answer)
{
    enum { MOST_COMPARED = 100 };
    uint32_t kept = 0;
    for (uint32_t i = 0; i < answer->count; i++) {
        uint32_t earlier = i < MOST_COMPARED ? 0 : kept;
        while (earlier < kept && !is_same_record(answer->question.type, &answer->records[earlier],
                                                 &answer->records[i]))
            earlier++;
        if (earlier == kept)
            answer->records[kept++] = answer->records[i];
    }
    answer->count = kept;
}

static struct dns_answer *assemble(struct dns_question question, struct span records,
                                   struct span texts)
{
    const size_t size =
        sizeof(struct dns_answer) + records.length + question.name.length + texts.length;
    struct dns_answer *answer = malloc(size);
    if (!answer)
        return NULL;
    char *name = (char *)answer->records + records.length;
    *answer = (struct dns_answer){
        .question = {{name, question.name.length}, question.type},
        .references = 1,
        .size = (uint32_t)size,
        .weight = (uint32_t)size,
        .count = (uint32_t)(records.length / sizeof(union dns_record)),
    };
    memcpy(answer->records, records.data, records.length);
    for (size_t i = 0; i < question.name.length; i++)
        name[i] = ascii_lower(question.name.data[i]);
    memcpy(name + question.name.length, texts.data, texts.length);
    if (question.type != DNS_A && question.type != DNS_AAAA)
        point_at_texts(answer, name + question.name.length);
    drop_repeats(answer);
    if (question.type == DNS_MX)
        qsort(answer->records, answer->count, sizeof answer->records[0], by_preference);
    return answer;
}

struct dns_answer *dns_builder_finish(struct dns_builder *builder, struct dns_question question,
                                      enum dns_status status, uint32_t ttl)
{
    struct dns_answer *answer = NULL;
    if (status != DNS_FOUND)
        answer = assemble(question, SPAN(""), SPAN(""));
    else if (!builder->records.failed && !builder->texts.failed)
        answer = assemble(question, buffer_span(&builder->records), buffer_span(&builder->texts));
    if (answer) {
        answer->status = status;
        answer->ttl = ttl;
    }
    dns_builder_free(builder);
    return answer;
}

struct dns_answer *dns_answer_new(struct dns_question question, enum dns_status status,
                                  uint32_t ttl)
{
    return dns_builder_finish(&(struct dns_builder){0}, question, status, ttl);
}

struct dns_answer *dns_answer_failure(struct dns_question question, enum dns_status status,
                                      uint32_t ttl, enum dns_blame blame, struct buffer *cause)
{
    const struct span text = span_take(buffer_span(cause), UINT16_MAX);
    struct dns_answer *answer = cause->failed ? NULL : assemble(question, SPAN(""), text);
    if (answer) {
        answer->status = status;
        answer->ttl = ttl;
        answer->blame = blame;
        answer->cause_length = (uint16_t)text.length;
    }
    buffer_free(cause);
    return answer;
}

void dns_answer_release(struct dns_answer *answer)
{
    if (answer && --answer->references == 0) {
        free(answer->compiled);
        free(answer);
    }
}

const char *dns_type_name(enum dns_type type)
{
    static const char *const names[] = {
        [DNS_A] = "A", [DNS_PTR] = "PTR", [DNS_MX] = "MX", [DNS_TXT] = "TXT", [DNS_AAAA] = "AAAA",
    };
    return names[type];
}
