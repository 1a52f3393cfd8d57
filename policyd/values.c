/* Reads the single values of a policyd-spf.conf. A value that cannot be used is warned about,
 * and changes nothing. */
#include "policyd/settings.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/domain.h"
#include "base/ip.h"

void policyd_warn(const struct policyd_reader *reader, enum policyd_concern concern,
                  const char *format, ...)
{
    struct error cause = {0};
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    struct error located = cause;
    error_locate(&located, reader->path, reader->line);
    error_set(&cause, "%s", cause.text);
    reader->listener.warn(
        reader->listener.context,
        &(struct policyd_warning){concern, reader->path, reader->line, cause.text, located.text});
}

void policyd_note_file(struct policyd_reader *reader, const char *path)
{
    reader->out_of_memory |= !source_file_add(reader->arena, reader->sources, path,
                                              (struct location){reader->path, reader->line});
}

enum {
    LARGEST_COUNT = 100,
    LONGEST_SECONDS = 3600,
};

static bool refuse(const struct policyd_field *field, const char *expected)
{
    policyd_warn(field->reader, POLICYD_MISTAKE, "%s: \"%.*s\" is not %s; ignored", field->name,
                 SPAN_ARGS(span_take(field->given, 80)), expected);
    return false;
}

static bool keep(const struct policyd_field *field, struct span text)
{
    if (!arena_copy(field->reader->arena, text, &field->value->text))
        field->reader->out_of_memory = true;
    return !field->reader->out_of_memory;
}

bool policyd_read_text(const struct policyd_field *field)
{
    return keep(field, field->given);
}

/* The number of the word among `words`, which end with NULL; or -1. */
static int choose(const struct policyd_field *field, const char *const *words)
{
    for (int i = 0; words[i]; i++)
        if (span_equal_nocase(field->given, span_of(words[i])))
            return i;
    return -1;
}

static int truth_of(const struct policyd_field *field)
{
    static const char *const words[] = {"False", "True", "No", "Yes", "0", "1", NULL};
    const int chosen = choose(field, words);
    return chosen < 0 ? chosen : chosen % 2;
}

bool policyd_read_truth(const struct policyd_field *field)
{
    field->value->number = truth_of(field);
    return field->value->number >= 0 || refuse(field, "True or False");
}

/* As policyd-spf documents, any value but No hides the receiver. */
bool policyd_read_hiding(const struct policyd_field *field)
{
    field->value->number = !span_equal_nocase(field->given, SPAN("No"));
    return true;
}

static bool read_number(const struct policyd_field *field, unsigned least, unsigned most,
                        const char *expected)
{
    uint64_t number = 0;
    if (!span_to_number(field->given, most, &number) || number < least)
        return refuse(field, expected);
    field->value->number = (int)number;
    return true;
}

bool policyd_read_level(const struct policyd_field *field)
{
    field->value->number = -1;
    return span_equal(field->given, SPAN("-1")) ||
           read_number(field, 0, INT32_MAX, "a level from -1 up");
}

bool policyd_read_count(const struct policyd_field *field)
{
    return read_number(field, 0, LARGEST_COUNT, "a number from 0 to 100");
}

bool policyd_read_seconds(const struct policyd_field *field)
{
    return read_number(field, 1, LONGEST_SECONDS, "a number of seconds from 1 to 3600");
}

bool policyd_read_umask(const struct policyd_field *field)
{
    int mask = 0;
    struct span digits = field->given;
    for (; digits.length && ascii_is_one_of(digits.data[0], "01234567") && mask <= 0777;
         digits = span_drop(digits, 1))
        mask = mask * 8 + (digits.data[0] - '0');
    field->value->number = mask;
    return !digits.length && mask <= 0777 ? keep(field, field->given)
                                          : refuse(field, "an octal mask");
}

/* A policy that is not understood refuses nothing, rather than falling back to one that does. */
static bool read_policy(const struct policyd_field *field, enum policyd_policy last)
{
    static const char *const words[] = {
        [POLICYD_NEVER] = "False",
        [POLICYD_ON_FAIL] = "Fail",
        [POLICYD_ON_SOFTFAIL] = "Softfail",
        [POLICYD_ON_NOT_PASS] = "SPF_Not_Pass",
        [POLICYD_NO_CHECK] = "No_Check",
        [POLICYD_ON_NULL_SENDER] = "Null",
        NULL,
    };
    int chosen = choose(field, words);
    if (chosen < 0 || chosen > (int)last) {
        policyd_warn(field->reader, POLICYD_MISTAKE,
                     "%s: \"%.*s\" is not Fail, Softfail, SPF_Not_Pass, %sFalse or No_Check; "
                     "taken as False",
                     field->name, SPAN_ARGS(span_take(field->given, 80)),
                     last == POLICYD_ON_NULL_SENDER ? "Null, " : "");
        chosen = POLICYD_NEVER;
    }
    *field->value = (struct policyd_value){span_of(words[chosen]), .number = chosen};
    return true;
}

bool policyd_read_helo_policy(const struct policyd_field *field)
{
    return read_policy(field, POLICYD_ON_NULL_SENDER);
}

bool policyd_read_policy(const struct policyd_field *field)
{
    return read_policy(field, POLICYD_NO_CHECK);
}

bool policyd_read_header_type(const struct policyd_field *field)
{
    static const char *const words[] = {[POLICYD_HEADER_SPF] = "SPF",
                                        [POLICYD_HEADER_AR] = "AR",
                                        [POLICYD_HEADER_NONE] = "None",
                                        NULL};
    field->value->number = choose(field, words);
    return field->value->number >= 0 || refuse(field, "SPF, AR or None");
}

bool policyd_read_address(const struct policyd_field *field)
{
    struct ip_address address;
    return ip_parse(field->given, &address) ? keep(field, field->given)
                                            : refuse(field, "an IP address");
}

bool policyd_read_host_name(const struct policyd_field *field)
{
    if (span_equal(field->given, SPAN("HOSTNAME")))
        return true;
    struct buffer name = {0};
    const bool valid = domain_normalize(&name, field->given) &&
                       span_is_word(buffer_span(&name), ".-_") &&
                       domain_is_queryable(buffer_span(&name));
    field->reader->out_of_memory |= name.failed;
    const bool kept = valid ? keep(field, buffer_span(&name)) : refuse(field, "a host name");
    buffer_free(&name);
    return kept;
}

bool policyd_read_action(const struct policyd_field *field)
{
    if (!span_is_printable(field->given))
        return refuse(field, "a Postfix action");
    if (span_equal_nocase(field->given, SPAN("OK")) ||
        span_equal_nocase(field->given, SPAN("permit")))
        policyd_warn(field->reader, POLICYD_DOUBT,
                     "%s: \"%.*s\" lets anyone with an SPF record relay, unless "
                     "reject_unauth_destination has run before",
                     field->name, SPAN_ARGS(field->given));
    return keep(field, field->given);
}

/* inet:PORT and inet6:PORT listen on every address. */
bool policyd_read_socket(const struct policyd_field *field)
{
    struct span port = field->given;
    const struct span family = span_split(&port, ':');
    const bool is_v6 = span_equal(family, SPAN("inet6"));
    uint64_t number = 0;
    if (!(is_v6 || span_equal(family, SPAN("inet"))) || !span_to_number(port, UINT16_MAX, &number))
        return keep(field, field->given);
    char text[sizeof "inet:65535@0.0.0.0"];
    (void)snprintf(text, sizeof text, "inet:%u@%s", (unsigned)number, is_v6 ? "[::]" : "0.0.0.0");
    return keep(field, span_of(text));
}

bool policyd_read_user_file(const struct policyd_field *field)
{
    struct span path = field->given;
    if (!span_equal_nocase(span_trim(span_split(&path, ',')), SPAN("text")) || path.length == 0)
        return refuse(field, "text,FILE");
    field->value->number = (int)field->reader->line;
    return keep(field, span_trim(path));
}
