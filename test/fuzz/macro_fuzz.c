/* Input: a macro string, then the values of its letters, a line each. */
#include "spf/record.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    const struct span text = span_split(&input, '\n');
    struct spf_macro_values values = {0};
    ip_parse_client(span_split(&input, '\n'), &values.ip);
    values.local_part = span_split(&input, '\n');
    values.sender_domain = values.domain = span_split(&input, '\n');
    values.helo = values.validated_name = values.receiver = input;

    for (enum spf_macro_place place = SPF_MACRO_IN_TERM; place <= SPF_MACRO_IN_TEXT; place++) {
        const struct spf_syntax_error error = spf_macro_check(text, place);
        require(error.offset <= text.length);
        if (error.fault)
            continue;
        struct buffer out = {0};
        spf_macro_expand(&out, text, place, &values);
        require(!out.failed && out.length <= SPF_MACRO_MAX_OUTPUT);
        buffer_free(&out);
    }
    return 0;
}
