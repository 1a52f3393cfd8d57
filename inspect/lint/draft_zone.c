/* Lets lint see DNS as it will be once a zone file is published. */
#include "inspect/lint/lint.h"

#include <stdlib.h>

#include "dns/resolver.h"
#include "dns/wire.h"
#include "inspect/advice.h"

/* Receivers no longer ask for this record type, so a name with only this has no record. */
enum { TYPE_SPF = 99 };

static struct draft_name *add_name(struct draft_zone *draft, struct draft_name **list,
                                   const struct master_record *record)
{
    struct draft_name *entry = arena_alloc(&draft->arena, sizeof *entry);
    if (!entry || !arena_copy(&draft->arena, record->owner, &entry->name) ||
        !arena_copy(&draft->arena, record->data.text, &entry->target) ||
        !arena_copy(&draft->arena, record->written, &entry->written))
        return NULL;
    entry->next = *list;
    return *list = entry;
}

static bool add_spf_name(struct draft_zone *draft, const struct master_record *record)
{
    if (record->is_less_likely || hash_table_find_named(&draft->spf_by_name, record->owner))
        return true;
    struct draft_name *last = draft->last_spf_name;
    draft->last_spf_name = add_name(draft, last ? &last->next : &draft->spf_names, record);
    return draft->last_spf_name && hash_table_add_named(&draft->spf_by_name, draft->last_spf_name);
}

static bool read_record(void *context, const struct master_record *record)
{
    struct draft_zone *draft = context;
    if (record->type == MASTER_TYPE_SOA)
        return add_name(draft, &draft->apexes, record) != NULL;
    if (record->type == MASTER_TYPE_CNAME)
        return add_name(draft, &draft->aliases, record) != NULL;
    if (record->type != DNS_TXT)
        return record->type != TYPE_SPF || add_spf_name(draft, record);
    struct advice advice = {0};
    const bool is_spf = spf_record_is_for(record->data.text, SPF_SCOPE_SPF) ||
                        advise_on_version(&advice, record->data.text);
    return advice_free(&advice) && (!is_spf || add_spf_name(draft, record));
}

struct master_sink draft_zone_sink(struct draft_zone *draft)
{
    return (struct master_sink){read_record, draft};
}

struct span draft_zone_written(const struct draft_zone *draft, struct span name, struct span text)
{
    const struct draft_name *entry = hash_table_find_named(&draft->spf_by_name, name);
    return entry && span_equal(entry->target, text) ? entry->written : SPAN("");
}

void draft_zone_free(struct draft_zone *draft)
{
    hash_table_free(&draft->spf_by_name);
    arena_free(&draft->arena);
}

struct overlay {
    struct dns_resolver resolver;
    const struct draft_zone *draft;
    struct dns_resolver *file;
    struct dns_resolver *live;
};

struct forwarded {
    struct dns_question question;
    dns_answered_fn *answered;
    void *context;
};

/* Where the file's aliases lead. */
static struct span final_name(const struct draft_zone *draft, struct span name)
{
    for (int step = 0; step < DNS_MAX_ALIASES; step++) {
        const struct draft_name *alias = draft->aliases;
        while (alias && !span_equal_nocase(alias->name, name))
            alias = alias->next;
        if (!alias)
            break;
        name = alias->target;
    }
    return name;
}

static bool is_below_apex(const struct draft_zone *draft, struct span name)
{
    for (const struct draft_name *apex = draft->apexes; apex; apex = apex->next)
        if (apex->name.length == 0 || domain_is_within(name, apex->name))
            return true;
    return false;
}

static void store_answer(void *place, struct dns_answer *answer)
{
    *(struct dns_answer **)place = answer;
}

/* An alias may have changed the name, so the records go into an answer to the first question. */
static void relay_answer(void *context, struct dns_answer *answer)
{
    struct forwarded *forwarded = context;
    struct dns_builder builder = {0};
    const enum dns_type type = forwarded->question.type;
    for (size_t i = 0; answer && i < answer->count; i++) {
        if (type == DNS_A || type == DNS_AAAA)
            dns_builder_add_address(&builder, answer->records[i].address);
        else
            dns_builder_add_text(&builder, answer->records[i].text, answer->records[i].preference);
    }
    forwarded->answered(forwarded->context, answer
                                                ? dns_builder_finish(&builder, forwarded->question,
                                                                     answer->status, answer->ttl)
                                                : NULL);
    dns_answer_release(answer);
    free(forwarded);
}

static void send_question(struct dns_resolver *resolver, struct dns_question question,
                          dns_answered_fn *answered, void *context)
{
    struct overlay *overlay = (struct overlay *)resolver;
    struct dns_answer *local = NULL;
    overlay->file->send(overlay->file, question, store_answer, (void *)&local);
    const struct span name = final_name(overlay->draft, question.name);
    if (!local || local->status != DNS_NO_DOMAIN || !domain_is_queryable(name) ||
        is_below_apex(overlay->draft, name)) {
        answered(context, local);
        return;
    }
    dns_answer_release(local);
    struct forwarded *forwarded = malloc(sizeof *forwarded);
    if (!forwarded) {
        answered(context, NULL);
        return;
    }
    *forwarded = (struct forwarded){question, answered, context};
    overlay->live->watch = resolver->watch;
    overlay->live->watch_context = resolver->watch_context;
    overlay->live->send(overlay->live, (struct dns_question){name, question.type}, relay_answer,
                        forwarded);
}

static int timeout_ms(struct dns_resolver *resolver)
{
    struct dns_resolver *live = ((struct overlay *)resolver)->live;
    return live->timeout_ms(live);
}

static void process(struct dns_resolver *resolver, int socket, int events)
{
    struct dns_resolver *live = ((struct overlay *)resolver)->live;
    live->process(live, socket, events);
}

static void free_overlay(struct dns_resolver *resolver)
{
    struct overlay *overlay = (struct overlay *)resolver;
    if (overlay->live)
        overlay->live->free(overlay->live);
    overlay->file->free(overlay->file);
    free(overlay);
}

struct dns_resolver *draft_zone_resolver(const struct draft_zone *draft, struct dns_resolver *file,
                                         const char *server, struct error *error)
{
    struct overlay *overlay = malloc(sizeof *overlay);
    if (!overlay) {
        file->free(file);
        error_no_memory(error);
        return NULL;
    }
    *overlay = (struct overlay){
        .resolver = {.send = send_question,
                     .timeout_ms = timeout_ms,
                     .process = process,
                     .free = free_overlay},
        .draft = draft,
        .file = file,
    };
    overlay->live = dns_transport_new(server, error);
    if (overlay->live)
        return &overlay->resolver;
    free_overlay(&overlay->resolver);
    return NULL;
}
