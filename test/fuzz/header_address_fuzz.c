/* Input: a message, whose purported responsible address is sought. */
#include "acl/origin.h"
#include "expand/header.h"
#include "inspect/rehearsal.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct saved_message message = {0};
    struct buffer address = {0};
    struct buffer again = {0};
    struct error error;
    size_t local_length = 0;
    unsigned words = 10;
    saved_message_parse(&message, "message", fuzz_input(data, size), &error);
    if (pra_find(message.headers.first, &address)) {
        /* An address is a mailbox too, and its last "@" is the one before the domain. */
        require(mailbox_parse(buffer_span(&address), &again, &local_length));
        require(span_equal(buffer_span(&address), buffer_span(&again)));
        require(span_find_last(buffer_span(&address), '@') == local_length);
    }
    encoded_words_decode(&again, fuzz_input(data, size), &words);
    buffer_free(&address);
    buffer_free(&again);
    saved_message_free(&message);
    return 0;
}
