/* Input: what Postfix sends on one policy connection. */
#include "test/fuzz/front_end.h"

static void check_reply(struct span reply)
{
    struct span action = span_split(&reply, '\n');
    require(span_equal(reply, SPAN("\n")) && span_consume(&action, SPAN("action=")));
    require_printable(action);
    const struct span verb = span_split(&action, ' ');
    if (span_equal(verb, SPAN("PREPEND")))
        require_one_header(action);
    else if (!span_equal(verb, SPAN("DUNNO")))
        require(action.length > 0 && action.length < 512 &&
                (span_equal(verb, SPAN("550")) || span_equal(verb, SPAN("451"))));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    struct error error;
    void *shared = mta_postfix_protocol.start(NULL, fuzz_service(), &error);
    fuzz_connection(&mta_postfix_protocol, shared, &input, check_reply);
    mta_postfix_protocol.stop(shared);
    return 0;
}
