/* Input: a message, a table of cases, a mail server's log, or batch lines. It is read as each. */
#include "cli/check.h"
#include "inspect/compare/compare.h"
#include "inspect/pasted.h"
#include "inspect/rehearsal.h"
#include "inspect/test/table.h"
#include "test/fuzz/fuzz.h"

static void require_client(bool is_envelope, const struct spf_request *request)
{
    require(!is_envelope || request->ip.family != IP_NONE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span text = fuzz_input(data, size);
    struct error error;
    struct saved_message message = {0};
    (void)saved_message_parse(&message, "message", text, &error);
    saved_message_free(&message);

    struct table table = {0};
    (void)table_parse(&table, "folder/table", text, &error);
    table_free(&table);

    struct postfix_log log = {0};
    while (text.length) {
        const struct span line = span_split(&text, '\n');
        struct spf_request request = {0};
        require_client(exim_log_read(line, &request) == LOG_LINE_ENVELOPE, &request);
        const enum mail_log_line kind = postfix_log_read(&log, line, &request);
        require_client(kind == LOG_LINE_ENVELOPE || kind == LOG_LINE_JOINED, &request);
        require(pasted_domain(line).length <= line.length);
        require(pasted_record_strings(line).length <= line.length);
        require_client(check_request_read_line(line, &request, &error), &request);
    }
    postfix_log_free(&log);
    return 0;
}
