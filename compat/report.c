/* Fills in a libspf2 response from one of our verdicts: its result, reason, texts and errors. */
#include "compat/compat.h"

#include "base/escape.h"
#include "base/mail.h"
#include "spf/texts.h"

static SPF_reason_t reason_of(const struct spf_verdict *verdict, enum compat_source source)
{
    if (verdict->request.origin == SPF_ORIGIN_TRUSTED_HOST)
        return SPF_REASON_LOCALHOST;
    if (compat_code_of_verdict(verdict) != SPF_E_SUCCESS)
        return SPF_REASON_FAILURE;
    if (compat_is_default(verdict))
        return SPF_REASON_DEFAULT;
    if (source == COMPAT_SENDER)
        return SPF_REASON_MECH;
    return source == COMPAT_LOCAL_POLICY ? SPF_REASON_LOCAL_POLICY : SPF_REASON_2MX;
}

/*
 * The macro string for a verdict that is the site's own, which the usual words would ascribe to the
 * sender's domain. Empty for any other verdict.
 */
static struct span local_words(const struct spf_verdict *verdict, enum compat_source source)
{
    if (source == COMPAT_SENDER || verdict->request.origin == SPF_ORIGIN_TRUSTED_HOST)
        return SPAN("");
    if (source == COMPAT_LOCAL_POLICY)
        return SPAN("%{c} is judged by local policy");
    return verdict->result == SPF_PASS ? SPAN("%{c} is an MX of the recipient")
                                       : SPAN("%{c} is no known MX of the recipient");
}

static void write_comment(struct buffer *out, const struct spf_verdict *verdict, struct span words)
{
    if (words.length == 0) {
        spf_write_header_comment(out, verdict);
        return;
    }
    escape_for_comment(out, span_take(verdict->values.receiver, 100));
    buffer_add_text(out, verdict->values.receiver.length ? ": " : "");
    spf_macro_expand(out, words, SPF_MACRO_IN_TEXT, &verdict->values);
}

/* Writes the header on one line, as programs expect it. */
static void write_header(struct buffer *out, const struct spf_verdict *verdict, struct span words)
{
    struct buffer folded = {0};
    struct buffer line = {0};
    spf_write_received(&folded, verdict);
    unfold_header(&line, buffer_span(&folded));
    struct span rest = buffer_span(&line);
    if (words.length) {
        buffer_add(out, span_split(&rest, '('));
        buffer_add_char(out, '(');
        write_comment(out, verdict, words);
        rest = span_drop(rest, span_find(rest, ')'));
    }
    buffer_add(out, rest);
    out->failed |= folded.failed || line.failed;
    buffer_free(&folded);
    buffer_free(&line);
}

/* Takes the header from `text`, and puts its value behind it in the same block. Milters add that
 * value under the name Received-SPF, where a guess would be taken for the domain's own word. So the
 * value of a guess says none. */
static void store_header(SPF_response_t *response, struct buffer *text, bool is_guess)
{
    struct span value = buffer_span(text);
    (void)span_split(&value, ' ');
    if (is_guess)
        (void)span_split(&value, ' ');
    struct buffer both = {.failed = text->failed};
    buffer_add(&both, buffer_span(text));
    buffer_add_char(&both, '\0');
    buffer_add_text(&both, is_guess ? "none " : "");
    buffer_add(&both, value);
    response->received_spf = compat_take_text(&both);
    if (response->received_spf)
        response->received_spf_value = response->received_spf + text->length + 1;
    buffer_free(&both);
    buffer_clear(text);
}

static bool write_texts(SPF_response_t *response, struct spf_verdict verdict, struct span words,
                        struct buffer *text)
{
    /* A DMARC filter would believe a pass that the sender's domain never gave. */
    if (words.length && verdict.result == SPF_PASS)
        verdict.request.origin = SPF_ORIGIN_TRUSTED_HOST;
    if (verdict.request.options.texts.fallback.length == 0)
        verdict.request.options.texts.fallback = words;

    write_comment(text, &verdict, words);
    response->header_comment = compat_take_text(text);
    write_header(text, &verdict, words);
    store_header(response, text, spf_verdict_is_guess(&verdict));
    /* libspf2 has a reply text for these results only. */
    if (verdict.result != SPF_FAIL && verdict.result != SPF_SOFTFAIL &&
        verdict.result != SPF_NEUTRAL)
        return true;
    spf_write_smtp_comment(text, &verdict);
    response->smtp_comment = compat_take_text(text);
    response->explanation = compat_copy_text(span_of(response->smtp_comment));
    return response->smtp_comment && response->explanation;
}

static SPF_response_t *finish(SPF_response_t *response, bool is_whole)
{
    if (!is_whole || !response->header_comment || !response->received_spf) {
        SPF_response_free(response);
        return compat_response_without_memory();
    }
    return response;
}

SPF_response_t *compat_report(SPF_request_t *request, const struct spf_verdict *verdict,
                              enum compat_source source)
{
    SPF_response_t *response = SPF_response_new(request);
    if (!response)
        return compat_response_without_memory();
    response->result = compat_result(verdict->result);
    response->reason = reason_of(verdict, source);
    response->err = compat_code_of_verdict(verdict);
    response->num_dns_mech = (int)verdict->dns_terms;

    struct buffer text = {0};
    bool is_whole = write_texts(response, *verdict, local_words(verdict, source), &text);
    if (response->err != SPF_E_SUCCESS) {
        spf_write_public_problem(&text, verdict);
        SPF_response_add_error(response, response->err, "%s", buffer_text(&text));
        is_whole = is_whole && !text.failed && response->num_errors;
    }
    buffer_free(&text);
    return finish(response, is_whole);
}

SPF_response_t *compat_report_failure(SPF_request_t *request, SPF_errcode_t code, const char *cause)
{
    const struct span comment = SPAN("no check could be made");
    SPF_response_t *response = code == SPF_E_NO_MEMORY ? NULL : SPF_response_new(request);
    if (!response)
        return compat_response_without_memory();
    response->result = code == SPF_E_NOT_CONFIG ? SPF_RESULT_PERMERROR : SPF_RESULT_TEMPERROR;
    response->reason = SPF_REASON_FAILURE;
    response->err = SPF_response_add_error(response, code, "%s", cause);
    response->header_comment = compat_copy_text(comment);

    struct buffer text = {0};
    buffer_printf(&text, "Received-SPF: %s (%s)", SPF_strresult(response->result), comment.data);
    store_header(response, &text, false);
    buffer_free(&text);
    return finish(response, true);
}
