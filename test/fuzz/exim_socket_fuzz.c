/* Input: requests to the Exim socket, a line each. */
#include "test/fuzz/front_end.h"

static void check_reply(struct span reply)
{
    const struct span line = span_split(&reply, '\n');
    require_printable(line);
    require(reply.length == 0 && (span_ends_with_nocase(line, SPAN("\" status=ok")) ||
                                  span_ends_with_nocase(line, SPAN("\" status=error"))));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    struct error error;
    void *shared = mta_exim_protocol.start(NULL, fuzz_service(), &error);
    /* Lets a request name the connection and the message of the one before. */
    fuzz_service()->last_message_number = 0;
    while (span_find(input, '\n') < input.length)
        fuzz_connection(&mta_exim_protocol, shared, &input, check_reply);
    mta_exim_protocol.stop(shared);
    return 0;
}
