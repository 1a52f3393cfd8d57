/* Input: a client's HELO name. Whatever it is, the fields that Postfix and Exim write for that
 * client give its true address or none. The input is also read as a whole field. */
#include "acl/origin.h"
#include "test/fuzz/fuzz.h"

static void check_form(const char *before, struct span helo, const char *after)
{
    struct buffer field = {0};
    struct received_from from;
    struct ip_address client;
    require(ip_parse(SPAN("203.0.113.9"), &client));
    buffer_add_text(&field, before);
    buffer_add(&field, helo);
    buffer_add_text(&field, after);
    require(!received_parse(buffer_span(&field), &from) || ip_equal(&from.address, &client));
    buffer_free(&field);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span text = fuzz_input(data, size);
    struct received_from from;
    (void)received_parse(text, &from);
    check_form("from [203.0.113.9] (helo=", text, ") by mx");
    check_form("from name.example ([203.0.113.9] helo=", text, ") by mx");
    /* Postfix masks white space in the name. */
    const struct span word = span_take_word(&text);
    if (word.length)
        check_form("from ", word, " (unknown [203.0.113.9]) by mx");
    return 0;
}
