/* libspf2's SPF_response_* calls: making and freeing a response, its fields and its messages. */
#include "compat/compat.h"

#include <limits.h>
#include <stdio.h>

#include "base/error.h"

#define HEADER_NAME "Received-SPF: "
#define NO_MEMORY_COMMENT "memory ran out during the check"

static const char no_memory_header[] = HEADER_NAME "temperror (" NO_MEMORY_COMMENT ")";
static const SPF_response_t no_memory = {
    .result = SPF_RESULT_TEMPERROR,
    .reason = SPF_REASON_FAILURE,
    .err = SPF_E_NO_MEMORY,
    .received_spf = (char *)no_memory_header,
    .received_spf_value = (char *)&no_memory_header[sizeof HEADER_NAME - 1],
    .header_comment = (char *)NO_MEMORY_COMMENT,
};
static const SPF_response_t empty = {.result = SPF_RESULT_INVALID};

static bool is_writable(const SPF_response_t *response)
{
    return response && response != &no_memory && response != &empty;
}

/* NULL is what SPF_response_new gives when memory runs out. */
static const SPF_response_t *readable(const SPF_response_t *response)
{
    return response ? response : &no_memory;
}

SPF_response_t *compat_response_without_memory(void)
{
    return (SPF_response_t *)&no_memory;
}

void compat_response_provide(SPF_response_t **response)
{
    if (response && !*response && !(*response = SPF_response_new(NULL)))
        *response = (SPF_response_t *)&empty;
}

SPF_response_t *SPF_response_new(SPF_request_t *request)
{
    SPF_response_t *response = calloc(1, sizeof *response);
    if (response)
        response->spf_request = request;
    return response;
}

void SPF_response_free(SPF_response_t *response)
{
    if (!is_writable(response))
        return;
    for (size_t i = 0; i < response->errors_length; i++)
        free(response->errors[i].message);
    free(response->errors);
    free(response->received_spf);
    free(response->header_comment);
    free(response->smtp_comment);
    free(response->explanation);
    free(response);
}

/* libspf2's order of preference, on which the exit codes of spfquery rest. */
static bool second_prevails(SPF_result_t first, SPF_result_t second)
{
    if (first == SPF_RESULT_PASS)
        return false;
    if (first == SPF_RESULT_INVALID || first == SPF_RESULT_FAIL || second == SPF_RESULT_PASS)
        return true;
    return first != SPF_RESULT_NEUTRAL &&
           (second == SPF_RESULT_NEUTRAL || second == SPF_RESULT_SOFTFAIL);
}

SPF_response_t *SPF_response_combine(SPF_response_t *first, SPF_response_t *second)
{
    if (!first || !second || first == second)
        return first ? first : second;
    const bool takes_second = second_prevails(first->result, second->result);
    SPF_response_free(takes_second ? first : second);
    return takes_second ? second : first;
}

SPF_result_t SPF_response_result(SPF_response_t *response)
{
    return readable(response)->result;
}

SPF_reason_t SPF_response_reason(SPF_response_t *response)
{
    return readable(response)->reason;
}

SPF_errcode_t SPF_response_errcode(SPF_response_t *response)
{
    return readable(response)->err;
}

const char *SPF_response_get_received_spf(SPF_response_t *response)
{
    return readable(response)->received_spf;
}

const char *SPF_response_get_received_spf_value(SPF_response_t *response)
{
    return readable(response)->received_spf_value;
}

const char *SPF_response_get_header_comment(SPF_response_t *response)
{
    return readable(response)->header_comment;
}

const char *SPF_response_get_smtp_comment(SPF_response_t *response)
{
    return readable(response)->smtp_comment;
}

const char *SPF_response_get_explanation(SPF_response_t *response)
{
    return readable(response)->explanation;
}

/* ---- Messages ---- */

int SPF_response_messages(SPF_response_t *response)
{
    return readable(response)->errors_length;
}

int SPF_response_errors(SPF_response_t *response)
{
    return readable(response)->num_errors;
}

int SPF_response_warnings(SPF_response_t *response)
{
    return SPF_response_messages(response) - SPF_response_errors(response);
}

SPF_error_t *SPF_response_message(SPF_response_t *response, int index)
{
    return index >= 0 && index < SPF_response_messages(response)
               ? &readable(response)->errors[index]
               : NULL;
}

SPF_errcode_t SPF_error_code(SPF_error_t *message)
{
    return message ? message->code : SPF_E_SUCCESS;
}

const char *SPF_error_message(SPF_error_t *message)
{
    return message ? message->message : "";
}

char SPF_error_errorp(SPF_error_t *message)
{
    return (char)(message && message->is_error);
}

/* A message for which there is no memory is left out; the caller still returns its code. */
__attribute__((format(printf, 4, 0))) static void add_message(SPF_response_t *response,
                                                              SPF_error_t message, const char *near,
                                                              const char *format, va_list arguments)
{
    if (!is_writable(response) || response->errors_length == USHRT_MAX)
        return;
    struct error line;
    if (!format || vsnprintf(line.text, sizeof line.text, format, arguments) < 0)
        error_set(&line, "%s", SPF_strerror(message.code));
    error_set(&line, near ? "%s, at \"%.20s\"" : "%s%s", line.text, near ? near : "");
    SPF_error_t *all = realloc(response->errors, (response->errors_length + 1U) * sizeof *all);
    if (!all)
        return;
    response->errors = all;
    response->errors_size = response->errors_length + 1;
    message.message = compat_copy_text(span_of(line.text));
    if (!message.message)
        return;
    all[response->errors_length++] = message;
    response->num_errors += message.is_error;
}

/* The body of the six calls below. */
#define ADD_MESSAGE(is_an_error, near)                                                             \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    add_message(response, (SPF_error_t){.code = code, .is_error = (is_an_error)}, near, format,    \
                arguments);                                                                        \
    va_end(arguments);                                                                             \
    return code

__attribute__((format(printf, 3, 4))) SPF_errcode_t
SPF_response_add_error(SPF_response_t *response, SPF_errcode_t code, const char *format, ...)
{
    ADD_MESSAGE(true, NULL);
}

__attribute__((format(printf, 5, 6))) SPF_errcode_t
SPF_response_add_error_ptr(SPF_response_t *response, SPF_errcode_t code, const char *text,
                           const char *place, const char *format, ...)
{
    ADD_MESSAGE(true, place ? place : text);
}

__attribute__((format(printf, 5, 6))) SPF_errcode_t
SPF_response_add_error_idx(SPF_response_t *response, SPF_errcode_t code, const char *text,
                           int index, const char *format, ...)
{
    ADD_MESSAGE(true, text ? text + index : NULL);
}

__attribute__((format(printf, 3, 4))) SPF_errcode_t
SPF_response_add_warn(SPF_response_t *response, SPF_errcode_t code, const char *format, ...)
{
    ADD_MESSAGE(false, NULL);
}

__attribute__((format(printf, 5, 6))) SPF_errcode_t
SPF_response_add_warn_ptr(SPF_response_t *response, SPF_errcode_t code, const char *text,
                          const char *place, const char *format, ...)
{
    ADD_MESSAGE(false, place ? place : text);
}

__attribute__((format(printf, 5, 6))) SPF_errcode_t
SPF_response_add_warn_idx(SPF_response_t *response, SPF_errcode_t code, const char *text, int index,
                          const char *format, ...)
{
    ADD_MESSAGE(false, text ? text + index : NULL);
}
