/* Turning the text of add_header into header fields. Only the rule's own bytes can start a field,
 * name it, or place it. */
#include "acl/run.h"
#include "base/mail.h"
#include "base/span.h"
#include "lookup/limits.h"

enum { FEW_FIELDS = 16 };

/* As mail_take_field, but a line break from a sender does not end the field. */
static struct marked take_field(struct marked *text)
{
    size_t end = marked_find(*text, '\n');
    while (end + 1 < text->bytes.length && ascii_is_one_of(text->bytes.data[end + 1], " \t"))
        end += 1 + marked_find(marked_drop(*text, end + 1), '\n');
    const struct marked field = marked_take(*text, end);
    *text = marked_drop(*text, end + 1);
    return field;
}

static bool take_position(struct marked *field, bool *at_start, struct error *error)
{
    *at_start = false;
    if (marked_syntax(*field, 0) != ':')
        return true;
    const struct marked position =
        marked_take(*field, marked_find(marked_drop(*field, 1), ':') + 2);
    *at_start = span_equal_nocase(position.bytes, SPAN(":at_start:"));
    if (marked_has_foreign(position) ||
        (!*at_start && !span_equal_nocase(position.bytes, SPAN(":at_end:"))))
        return error_set(error, "a header's position must be :at_start: or :at_end:");
    *field = marked_trim(marked_drop(*field, position.bytes.length));
    return true;
}

bool acl_check_header_text(void *error, struct marked text)
{
    for (bool at_start; text.bytes.length;) {
        struct marked field = take_field(&text);
        if (!marked_has_foreign(marked_take(field, 2)) && !take_position(&field, &at_start, error))
            return false;
    }
    return true;
}

static inline scan_hits is_not_in_name(scan_block byte)
{
    return (byte <= ' ') | (byte > '~');
}

static bool has_name(struct marked field)
{
    const size_t length = span_find(field.bytes, ':');
    return length > 0 && length < FOLD_WANTED_LINE && length < field.bytes.length &&
           !marked_has_foreign(marked_take(field, length + 1)) &&
           !span_scan(span_take(field.bytes, length), is_not_in_name);
}

static inline scan_hits is_unprintable(scan_block byte)
{
    return (byte < ' ') | (byte > '~');
}

static char safe_byte(char byte, bool foreign)
{
    if (ascii_is_printable(byte) || byte == '\t' || (!foreign && (unsigned char)byte >= 0x80))
        return byte;
    return ascii_is_space(byte) ? ' ' : '?';
}

/* `start` is where the line began in `out`. Only a line that is too long for SMTP is folded. */
static void add_line(struct buffer *out, size_t start, struct marked line)
{
    const size_t first = out->length;
    buffer_add(out, line.bytes);
    if (span_scan(line.bytes, is_unprintable))
        for (size_t i = 0; first + i < out->length; i++)
            out->data[first + i] = safe_byte(line.bytes.data[i], marked_is_foreign(line, i));
    if (out->length - start <= FOLD_LONGEST_LINE)
        return;
    struct buffer folded = {0};
    fold_header(&folded, span_drop(buffer_span(out), start));
    buffer_truncate(out, start);
    if (start && !span_starts_with(buffer_span(&folded), SPAN(" ")) &&
        !span_starts_with(buffer_span(&folded), SPAN("\t")))
        buffer_add_char(out, ' ');
    buffer_add(out, buffer_span(&folded));
    out->failed |= folded.failed;
    buffer_free(&folded);
}

static void write_field(struct buffer *out, struct marked field)
{
    if (!has_name(field))
        buffer_add_text(out, "X-ACL-Warn: ");
    for (size_t count = 0; field.bytes.length; count++) {
        const struct marked line = marked_take(field, marked_find(field, '\n'));
        field = marked_drop(field, line.bytes.length + 1);
        if (span_trim(line.bytes).length == 0)
            continue; /* A blank line might be taken for the end of the header. */
        buffer_add(out, count ? SPAN("\n") : SPAN(""));
        add_line(out, count ? out->length : 0, line);
    }
}

static bool same_field(const struct header *a, const struct header *b)
{
    return span_equal(a->value, b->value) && span_equal(a->name, b->name);
}

static bool list_holds(const struct header_list *list, const struct header *wanted)
{
    const struct header *header = list->first;
    while (header && !same_field(header, wanted))
        header = header->next;
    return header != NULL;
}

static uint64_t hash_of(struct hash_table *fields, const struct header *header)
{
    return 3 * hash_table_hash(fields, header->name) + hash_table_hash(fields, header->value);
}

static bool note_fields(struct hash_table *fields, struct header *header)
{
    while (header && hash_table_add(fields, hash_of(fields, header), header))
        header = header->next;
    return header == NULL;
}

static void free_fields(void *fields)
{
    hash_table_free(fields);
}

/*
 * Whether this message's rules have added `wanted` already. A hash table pays only where one run
 * adds many fields.
 */
static enum outcome find_field(struct acl_run *run, const struct header *wanted, bool *found)
{
    struct lookup_context *lookup = &run->expansion->lookup;
    const struct header_list *earlier = &run->expansion->envelope.added;
    if (++run->fields_offered <= FEW_FIELDS) {
        *found = list_holds(earlier, wanted) || list_holds(&run->headers, wanted);
        return OUTCOME_DONE;
    }
    struct hash_table *fields = run->known_fields;
    if (!fields) {
        fields = run->known_fields = arena_alloc(&lookup->arena, sizeof *fields);
        TRY(lookup_allocated(lookup, fields && arena_own(&lookup->arena, fields, free_fields) &&
                                         note_fields(fields, earlier->first) &&
                                         note_fields(fields, run->headers.first)));
    }
    const uint64_t hash = hash_of(fields, wanted);
    const struct header *header = NULL;
    for (size_t tries = 0; !*found && (header = hash_table_next(fields, hash, &tries));)
        *found = same_field(header, wanted);
    return OUTCOME_DONE;
}

static enum outcome add_field(struct acl_run *run, struct marked field)
{
    struct lookup_context *lookup = &run->expansion->lookup;
    const struct header_list *earlier = &run->expansion->envelope.added;
    struct header *header = arena_alloc(&lookup->arena, sizeof *header);
    TRY(lookup_allocated(lookup, header != NULL));
    TRY(outcome_of(take_position(&field, &header->at_start, &lookup->error)));
    if (span_trim(field.bytes).length == 0)
        return OUTCOME_DONE;
    write_field(&lookup->scratch, field);
    TRY(lookup_keep_scratch(lookup, &header->value));
    header->name = span_split(&header->value, ':');
    bool repeats = false;
    TRY(find_field(run, header, &repeats));
    if (repeats)
        return OUTCOME_DONE;
    if (earlier->count + run->headers.count >= LIMIT_ADDED_HEADERS ||
        earlier->bytes + run->headers.bytes + header->value.length > LIMIT_HEADER_BYTES)
        return LOOKUP_FAIL(lookup, "the rules add more than %d headers or %d bytes to one message",
                           LIMIT_ADDED_HEADERS, LIMIT_HEADER_BYTES);
    header_list_append(&run->headers, header);
    return lookup_allocated(lookup, !run->known_fields || note_fields(run->known_fields, header));
}

enum outcome acl_run_add_headers(struct acl_run *run, struct marked text)
{
    while (text.bytes.length) {
        TRY(lookup_step(&run->expansion->lookup));
        TRY(add_field(run, take_field(&text)));
    }
    return OUTCOME_DONE;
}
