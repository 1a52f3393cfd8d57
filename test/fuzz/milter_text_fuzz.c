/* Input: a text, taken as an address and as a reply. */
#include "mta/milter/text.h"
#include "test/fuzz/fuzz.h"
#include "transaction/front_end.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span text = fuzz_input(data, size);
    struct buffer room = {0};
    mta_address_as_queued(&room, MTA_ADDRESS_ARGUMENT,
                          (struct mta_given_address){text, .is_recipient = true});
    require(room.length <= size + 1);

    char *lines[SPFACL_MAX_REPLY_LINES + 1];
    require(milter_reply_lines(text, &room, lines) && !lines[SPFACL_MAX_REPLY_LINES]);
    for (char **line = lines; *line; line++) {
        require_printable(span_of(*line));
        require(strlen(*line) <= 980);
        for (const char *percent = *line; (percent = strchr(percent, '%')); percent += 2)
            require(percent[1] == '%');
    }
    buffer_free(&room);
    return 0;
}
