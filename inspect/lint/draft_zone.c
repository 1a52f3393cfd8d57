#include "inspect/lint/draft_zone.h"

#include <search.h>
#include <stdlib.h>

#include "dns/transport.h"
#include "dns/wire.h"
#include "inspect/advice.h"
#include "zone/master_file.h"
#include "zone/zone.h"

enum {
    TYPE_SOA = 6,
    /* Receivers no longer ask for it, so a name that has nothing else has no record. */
    TYPE_SPF = 99,
};

struct draft_reader {
    struct draft_zone *draft;
    struct draft_name **spf_end;
    void *spf_seen; /* a tsearch tree of names */
};

static struct draft_name *add_name(struct draft_zone *draft, struct draft_name **list,
                                   const struct master_record *record)
{
    struct draft_name *entry = arena_alloc(&draft->arena, sizeof *entry);
    if (!entry || !arena_copy(&draft->arena, record->owner, &entry->name) ||
        !arena_copy(&draft->arena, record->data.text, &entry->target))
        return NULL;
    entry->next = *list;
    return *list = entry;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

static void keep_name(void *name)
{
    (void)name;
}

static bool add_spf_name(struct draft_reader *reader, const struct master_record *record)
{
    struct draft_name *entry = add_name(reader->draft, reader->spf_end, record);
    const char **seen =
        entry ? (const char **)tsearch(entry->name.data, &reader->spf_seen, compare_names) : NULL;
    if (seen && *seen == entry->name.data)
        reader->spf_end = &entry->next;
    else
        *reader->spf_end = NULL;
    return seen != NULL;
}

static bool read_record(void *context, const struct master_record *record)
{
    struct draft_reader *reader = context;
    if (record->type == TYPE_SOA)
        return add_name(reader->draft, &reader->draft->apexes, record) != NULL;
    if (record->type == MASTER_TYPE_CNAME)
        return add_name(reader->draft, &reader->draft->aliases, record) != NULL;
    if (record->type != DNS_TXT)
        return record->type != TYPE_SPF || add_spf_name(reader, record);
    struct advice advice = {0};
    const bool is_spf = spf_record_is_for(record->data.text, SPF_SCOPE_SPF) ||
                        advise_on_version(&advice, record->data.text);
    return advice_free(&advice) && (!is_spf || add_spf_name(reader, record));
}

bool draft_zone_read(struct draft_zone *draft, const char *path, struct error *error)
{
    struct draft_reader reader = {draft, &draft->spf_names, NULL};
    const bool complete = master_file_read(path, (struct master_sink){read_record, &reader}, error);
    tdestroy(reader.spf_seen, keep_name);
    return complete;
}

void draft_zone_free(struct draft_zone *draft)
{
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
    if (overlay->file)
        overlay->file->free(overlay->file);
    free(overlay);
}

struct dns_resolver *draft_zone_resolver(const struct draft_zone *draft, const char *path,
                                         const char *server, struct error *error)
{
    struct overlay *overlay = malloc(sizeof *overlay);
    if (!overlay) {
        error_no_memory(error);
        return NULL;
    }
    *overlay = (struct overlay){
        .resolver = {send_question, timeout_ms, process, .free = free_overlay},
        .draft = draft,
        .file = zone_resolver_load(path, error),
    };
    overlay->live = overlay->file ? dns_transport_new(server, error) : NULL;
    if (overlay->live)
        return &overlay->resolver;
    free_overlay(&overlay->resolver);
    return NULL;
}
