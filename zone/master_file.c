/* ldns parses each record. Entries are cut here, because its own reader has no $INCLUDE, passes
 * over unclosed quotes and parentheses, and reports the wrong line. */
#include "zone/master_file.h"

#include <ldns/ldns.h>

#include "base/text_file.h"
#include "dns/wire.h"

enum {
    LARGEST_FILE = 1 << 30,
    DEEPEST_INCLUDE = 8,
    DEFAULT_TTL = 3600,
};

struct reader {
    const char *path;
    struct master_sink sink;
    struct error *error;
    unsigned depth;
    struct span rest;
    unsigned line;
    struct buffer entry;
    uint32_t ttl;
    ldns_rdf *origin;
    ldns_rdf *previous_owner;
};

static bool read_file(struct reader *reader);

/* The length of the run before the first unescaped byte of `stops`. */
static size_t run_before(struct span text, const char *stops)
{
    size_t at = 0;
    while (at < text.length && !ascii_is_one_of(text.data[at], stops))
        at += text.data[at] == '\\' ? 2 : 1;
    return at < text.length ? at : text.length;
}

/* Adds one line to the entry, without its comment and parentheses. */
static bool add_line(struct reader *reader, struct span line, int *open_parentheses)
{
    struct buffer *entry = &reader->entry;
    if (span_find(line, '\0') < line.length)
        return error_set(reader->error, "the line holds a NUL byte");
    while (line.length && line.data[0] != ';') {
        const size_t start = entry->length;
        size_t length = run_before(line, "\"();");
        if (length) {
            buffer_add(entry, span_take(line, length));
            if (!entry->failed)
                entry->length = start + text_plain_spaces(entry->data + start, length);
        } else if (line.data[0] == '"') {
            length = 2 + run_before(span_drop(line, 1), "\"");
            if (length > line.length)
                return error_set(reader->error, "a quoted string is not closed");
            buffer_add(entry, span_take(line, length));
        } else {
            length = 1;
            *open_parentheses += line.data[0] == '(' ? 1 : -1;
            if (*open_parentheses < 0)
                return error_set(reader->error, "a \")\" has no \"(\" before it");
            buffer_add_char(entry, ' ');
        }
        line = span_drop(line, length);
    }
    buffer_add_char(entry, ' ');
    return !entry->failed || error_no_memory(reader->error);
}

static bool cut_entry(struct reader *reader)
{
    int open_parentheses = 0;
    buffer_clear(&reader->entry);
    do {
        reader->line++;
        if (!add_line(reader, span_split(&reader->rest, '\n'), &open_parentheses))
            return false;
    } while (open_parentheses && reader->rest.length);
    buffer_truncate(&reader->entry, span_trim_end(buffer_span(&reader->entry)).length);
    return !open_parentheses || error_set(reader->error, "a \"(\" is not closed");
}

static struct span take_word(struct span *text)
{
    *text = span_trim_start(*text);
    const struct span word = span_take(*text, run_before(*text, " \t"));
    *text = span_drop(*text, word.length);
    return word;
}

static struct span bytes_of(const ldns_rdf *field)
{
    return field ? (struct span){(const char *)ldns_rdf_data(field), ldns_rdf_size(field)}
                 : SPAN("");
}

static void add_name(struct buffer *out, const ldns_rdf *name)
{
    char text[DOMAIN_MAX_LENGTH + 1];
    dns_name_to_text(bytes_of(name), text);
    if (!domain_normalize(out, span_of(text)))
        buffer_add_text(out, text);
}

/* False if a field is missing or of the wrong size, which the generic \# form allows. */
static bool read_data(const ldns_rr *rr, struct master_record *record, struct buffer *text)
{
    const struct span first = bytes_of(ldns_rr_rdf(rr, 0));
    if (record->type == DNS_A || record->type == DNS_AAAA) {
        if (first.length != (record->type == DNS_A ? 4U : 16U))
            return false;
        record->data.address =
            ip_from_bytes(record->type == DNS_A ? IP_V4 : IP_V6, (const unsigned char *)first.data);
        return true;
    }
    if (record->type == DNS_MX) {
        if (ldns_rr_rd_count(rr) != 2)
            return false;
        record->data.preference = ldns_rdf2native_int16(ldns_rr_rdf(rr, 0));
        add_name(text, ldns_rr_rdf(rr, 1));
    } else if (record->type == DNS_PTR || record->type == MASTER_TYPE_CNAME) {
        add_name(text, ldns_rr_rdf(rr, 0));
    }
    for (size_t i = 0; record->type == DNS_TXT && i < ldns_rr_rd_count(rr); i++)
        buffer_add(text, span_drop(bytes_of(ldns_rr_rdf(rr, i)), 1));
    record->data.text = buffer_span(text);
    return true;
}

static bool deliver(const struct reader *reader, const ldns_rr *rr)
{
    struct buffer owner = {0};
    struct buffer text = {0};
    add_name(&owner, ldns_rr_owner(rr));
    struct master_record record = {
        .owner = buffer_span(&owner), .type = ldns_rr_get_type(rr), .ttl = ldns_rr_ttl(rr)};
    bool delivered = false;
    if (record.type == 0)
        error_set(reader->error, "unknown record type");
    else if (record.type == LDNS_RR_TYPE_DNAME || ldns_rr_get_class(rr) != LDNS_RR_CLASS_IN)
        error_set(reader->error, "DNAME, and classes other than IN, are not supported");
    else if (!read_data(rr, &record, &text))
        error_set(reader->error, "the record's data is incomplete");
    else if (owner.failed || text.failed || !reader->sink.add(reader->sink.context, &record))
        error_no_memory(reader->error);
    else
        delivered = true;
    buffer_free(&owner);
    buffer_free(&text);
    return delivered;
}

/* RFC 1035 allows the class before the TTL; ldns does not. IN is the default, so it can go. */
static void drop_class_before_ttl(struct buffer *entry)
{
    struct span rest = buffer_span(entry);
    if (!ascii_is_space(rest.data[0]))
        take_word(&rest);
    const struct span class = take_word(&rest);
    const struct span ttl = take_word(&rest);
    if (span_equal_nocase(class, SPAN("IN")) && ttl.length && ascii_is_digit(ttl.data[0]))
        memset(entry->data + (class.data - entry->data), ' ', class.length);
}

static bool read_record(struct reader *reader)
{
    struct span words = buffer_span(&reader->entry);
    if (!reader->origin && span_equal(take_word(&words), SPAN("@")))
        return error_set(reader->error,
                         "\"@\" needs a line such as \"$ORIGIN example.org.\" first");
    drop_class_before_ttl(&reader->entry);
    ldns_rr *rr = NULL;
    const ldns_status status = ldns_rr_new_frm_str(&rr, buffer_text(&reader->entry), reader->ttl,
                                                   reader->origin, &reader->previous_owner);
    if (status != LDNS_STATUS_OK)
        return error_set(reader->error, "%s%s", ldns_get_errorstr_by_id(status),
                         reader->entry.length > 255 ? " (a TXT string holds at most 255 bytes)"
                                                    : "");
    const bool delivered = deliver(reader, rr);
    ldns_rr_free(rr);
    return delivered;
}

static const char *terminate(struct reader *reader, struct span word)
{
    char *text = reader->entry.data + (word.data - reader->entry.data);
    text[word.length] = '\0';
    return text;
}

static bool set_origin(struct reader *reader, const char *name)
{
    ldns_rdf *origin = ldns_dname_new_frm_str(name);
    const bool is_relative = origin && reader->origin && !ldns_dname_str_absolute(name);
    if (!origin || (is_relative && ldns_dname_cat(origin, reader->origin) != LDNS_STATUS_OK)) {
        ldns_rdf_deep_free(origin);
        return error_set(reader->error, "the origin \"%s\" is not a domain name", name);
    }
    ldns_rdf_deep_free(reader->origin);
    reader->origin = origin;
    return true;
}

static bool set_ttl(struct reader *reader, const char *period)
{
    const char *end = period;
    reader->ttl = ldns_str2period(period, &end);
    return (ascii_is_digit(period[0]) && *end == '\0') ||
           error_set(reader->error, "the TTL \"%s\" is not a time", period);
}

static void free_reader(struct reader *reader)
{
    ldns_rdf_deep_free(reader->origin);
    ldns_rdf_deep_free(reader->previous_owner);
    buffer_free(&reader->entry);
}

/* A relative name is taken from the folder of the file that includes it. */
static bool include(const struct reader *reader, struct span file, const char *origin)
{
    if (reader->depth == DEEPEST_INCLUDE)
        return error_set(reader->error, "$INCLUDE is nested over %d deep", DEEPEST_INCLUDE);
    if (span_consume(&file, SPAN("\"")))
        file = span_split(&file, '"');
    struct buffer path = {0};
    const char *slash = strrchr(reader->path, '/');
    if (slash && !span_starts_with(file, SPAN("/")))
        buffer_add(&path, (struct span){reader->path, (size_t)(slash - reader->path) + 1});
    buffer_add(&path, file);

    struct reader inner = {
        .path = buffer_text(&path),
        .sink = reader->sink,
        .error = reader->error,
        .depth = reader->depth + 1,
        .ttl = reader->ttl,
        .origin = reader->origin ? ldns_rdf_clone(reader->origin) : NULL,
    };
    const bool read = path.failed || (reader->origin && !inner.origin)
                          ? error_no_memory(reader->error)
                          : (!origin[0] || set_origin(&inner, origin)) && read_file(&inner);
    free_reader(&inner);
    buffer_free(&path);
    return read;
}

static bool read_directive(struct reader *reader)
{
    struct span words = buffer_span(&reader->entry);
    const struct span name = take_word(&words);
    const struct span first = take_word(&words);
    const struct span second = take_word(&words);
    if (span_equal_nocase(name, SPAN("$ORIGIN")))
        return set_origin(reader, terminate(reader, first));
    if (span_equal_nocase(name, SPAN("$TTL")))
        return set_ttl(reader, terminate(reader, first));
    if (span_equal_nocase(name, SPAN("$INCLUDE")))
        return include(reader, first, terminate(reader, second));
    return error_set(reader->error, "%.*s is not $ORIGIN, $TTL or $INCLUDE", SPAN_ARGS(name));
}

static bool read_entries(struct reader *reader, struct span text)
{
    for (reader->rest = text; reader->rest.length;) {
        const unsigned first_line = reader->line + 1;
        bool read = cut_entry(reader);
        if (read && reader->entry.length)
            read = reader->entry.data[0] == '$' ? read_directive(reader) : read_record(reader);
        if (!read)
            return error_locate(reader->error, reader->path, first_line);
    }
    return true;
}

static bool read_file(struct reader *reader)
{
    struct buffer text = {0};
    const bool read = text_read_file(reader->path, LARGEST_FILE, &text, reader->error) &&
                      read_entries(reader, buffer_span(&text));
    buffer_free(&text);
    return read;
}

bool master_file_read(const char *path, struct master_sink sink, struct error *error)
{
    struct reader reader = {.path = path, .sink = sink, .error = error, .ttl = DEFAULT_TTL};
    const bool read = read_file(&reader);
    free_reader(&reader);
    return read;
}

bool master_file_parse(const char *name, struct span text, struct master_sink sink,
                       struct error *error)
{
    struct reader reader = {.path = name, .sink = sink, .error = error, .ttl = DEFAULT_TTL};
    const bool read = read_entries(&reader, text);
    free_reader(&reader);
    return read;
}
