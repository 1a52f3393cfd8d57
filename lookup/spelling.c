/* Compares a domain or an address in each of the ways in which a sender may spell it. */
#include "lookup/search.h"

#include "base/domain.h"
#include "base/mail.h"
#include "lookup/file.h"

typedef void add_domain_fn(struct buffer *out, struct span domain);

static enum outcome respell(struct lookup_context *context, struct marked name, add_domain_fn *add,
                            struct marked *result)
{
    const struct span domain = mail_address_domain_or_all(mail_address_parse(name.bytes));
    buffer_add(&context->scratch, span_take(name.bytes, name.bytes.length - domain.length));
    add(&context->scratch, domain_without_final_dots(domain));
    *result = marked_derive(SPAN(""), name);
    return lookup_keep_scratch(context, &result->bytes);
}

enum outcome spelling_undisguise(struct lookup_context *context, struct marked name,
                                 struct marked *plain)
{
    if (!span_is_ascii(name.bytes))
        return respell(context, name, domain_add_undisguised, plain);
    *plain = marked_take(name, domain_without_final_dots(name.bytes).length);
    return OUTCOME_DONE;
}

enum outcome spelling_in_ascii(struct lookup_context *context, struct marked name,
                               struct marked *ascii)
{
    if (span_is_ascii(name.bytes))
        return spelling_undisguise(context, name, ascii);
    *ascii = marked_derive(SPAN(""), name);
    return lookup_allocated(context,
                            key_make(&context->arena, name.bytes, KEY_DOMAIN, &ascii->bytes));
}

static void add_unicode(struct buffer *out, struct span domain)
{
    if (!domain_add_unicode(out, domain))
        buffer_add(out, domain);
}

static enum outcome try_other(struct lookup_context *context, const struct pattern *pattern,
                              struct marked name, struct pattern_search *search)
{
    if (search->capture_count || span_equal(name.bytes, search->subject.bytes))
        return OUTCOME_DONE;
    pattern_search_begin(search, name);
    return outcome_of(pattern_find(&context->matcher, pattern, search, &context->error));
}

enum outcome spelling_match(struct lookup_context *context, const struct pattern *pattern,
                            struct marked name, struct pattern_search *search)
{
    const struct pattern_spellings spellings = pattern_spellings_of(pattern);
    pattern_search_begin(search, name);
    TRY(outcome_of(pattern_find(&context->matcher, pattern, search, &context->error)));
    if (search->capture_count)
        return OUTCOME_DONE;
    TRY(spelling_undisguise(context, name, &name));
    TRY(try_other(context, pattern, name, search));
    if (!spellings.a_labels && !spellings.u_labels)
        return OUTCOME_DONE;
    TRY(spelling_in_ascii(context, name, &name));
    if (spellings.a_labels)
        TRY(try_other(context, pattern, name, search));
    if (!spellings.u_labels || !domain_mentions_a_label(name.bytes))
        return OUTCOME_DONE;
    TRY(respell(context, name, add_unicode, &name));
    return try_other(context, pattern, name, search);
}
