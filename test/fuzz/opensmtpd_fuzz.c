/* Input: lines from OpenSMTPD. */
#include "mta/opensmtpd/opensmtpd.h"
#include "test/fuzz/front_end.h"

/* OpenSMTPD ends itself at any line that it does not expect. */
static void check_answers(struct span request, struct span lines)
{
    const struct smtpd_event event = smtpd_parse(request);
    require(lines.length == 0 || lines.data[lines.length - 1] == '\n');
    require(event.kind < SMTPD_MAIL || event.kind == SMTPD_DATA_LINE || lines.length);
    while (lines.length) {
        struct span line = span_split(&lines, '\n');
        const struct span stream = span_split(&line, '|');
        require(span_equal(stream, event.kind == SMTPD_READY       ? SPAN("register")
                                   : event.kind == SMTPD_DATA_LINE ? SPAN("filter-dataline")
                                                                   : SPAN("filter-result")));
        if (event.kind == SMTPD_READY)
            continue;
        require(span_equal(span_split(&line, '|'), event.session));
        require(span_equal(span_split(&line, '|'), event.token));
        if (event.kind == SMTPD_DATA_LINE) {
            require(!span_equal(line, SPAN(".")) ||
                    (span_equal(event.text, line) && lines.length == 0));
        } else {
            require_printable(line);
            require(lines.length == 0);
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer out = {0};
    struct error error;
    struct smtpd_filter filter = {fuzz_service(), .out = &out};
    smtpd_filter_init(&filter);
    for (struct span input = fuzz_input(data, size); input.length; buffer_clear(&out)) {
        const struct span line = span_split(&input, '\n');
        if (!smtpd_filter_take(&filter, line, &error))
            break;
        check_answers(line, buffer_span(&out));
    }
    smtpd_filter_free(&filter);
    require(fuzz_service()->header_bytes == 0);
    buffer_free(&out);
    return 0;
}
