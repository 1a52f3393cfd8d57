/* $h_name: */
#include "expand/encoded_word.h"
#include "expand/variables.h"

enum { MOST_ENCODED_WORDS = 100 };

struct collector {
    struct buffer *out;
    struct span name;
    struct span separator;
    unsigned words_left;
};

static bool holds_addresses(struct span name)
{
    static const char *const names[] = {"from", "to", "cc", "bcc", "sender", "reply-to"};
    if (span_starts_with_nocase(name, SPAN("resent-")))
        name = span_drop(name, SPAN("resent-").length);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (span_equal_nocase(name, span_of(names[i])))
            return true;
    return false;
}

static void collect(struct collector *collector, const struct header *header)
{
    if (!span_equal_nocase(header->name, collector->name) || span_trim(header->value).length == 0)
        return;
    if (collector->out->length)
        buffer_add(collector->out, collector->separator);
    encoded_words_decode(collector->out, span_trim(header->value), &collector->words_left);
}

/* Each header that is added at the start goes above those before it. */
static void collect_at_start(struct collector *collector, const struct header *header)
{
    while (header && !(header->at_start && span_equal_nocase(header->name, collector->name)))
        header = header->next;
    if (header) {
        collect_at_start(collector, header->next);
        collect(collector, header);
    }
}

static const struct header *visible_added(const struct expansion *expansion)
{
    return expansion->attempt.sees_added_headers ? expansion->envelope.added.first : NULL;
}

enum outcome variable_read_header(struct expansion *expansion, const struct node *node,
                                  struct marked *value)
{
    const struct envelope *envelope = &expansion->envelope;
    const struct span name = node->text.bytes;
    struct collector collector = {&expansion->lookup.scratch, name,
                                  holds_addresses(name) ? SPAN(",\n") : SPAN("\n"),
                                  MOST_ENCODED_WORDS};
    collect_at_start(&collector, visible_added(expansion));
    for (const struct header *header = envelope->received.first; header; header = header->next)
        collect(&collector, header);
    for (const struct header *header = visible_added(expansion); header; header = header->next)
        if (!header->at_start)
            collect(&collector, header);
    return expansion_keep_scratch(expansion, true, value);
}

static bool list_has(const struct header *header, struct span name)
{
    while (header && !span_equal_nocase(header->name, name))
        header = header->next;
    return header != NULL;
}

bool variable_header_exists(const struct expansion *expansion, struct span name)
{
    return list_has(expansion->envelope.received.first, name) ||
           list_has(visible_added(expansion), name);
}
