/* Input: a configuration, a form feed, then text for the sender to use in every place. */
#include "acl/run.h"
#include "test/fuzz/language.h"

static void check_step(void *context, const struct rehearsal_step *step)
{
    const spfacl_decision *decision = step->decision;
    const int classes[] = {
        [SPFACL_ACCEPT] = 2, [SPFACL_DENY] = 5, [SPFACL_DEFER] = 4, [SPFACL_DROP] = 5};
    (void)context;
    require(spfacl_decision_code(decision) / 100 == classes[spfacl_decision_action(decision)]);
    for (struct span lines = span_of(spfacl_decision_message(decision)); lines.length;) {
        const struct span line = span_split(&lines, '\n');
        require_printable(line);
        require(line.length <= SPFACL_MAX_REPLY_LINE + SPAN("5.0.0 ").length);
    }
    for (size_t i = 0; spfacl_decision_log(decision, i); i++)
        require_printable(span_of(spfacl_decision_log(decision, i)));
}

static void check_header(void *context, const char *field, bool at_start)
{
    (void)context, (void)at_start;
    require_one_header(span_of(field));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    const struct span rules = span_split(&input, '\f');
    if (names_a_file(rules))
        return 0;
    struct language_rig rig = language_open(rules);
    struct buffer text = {0};
    buffer_add(&text, input);
    const char *const recipients[] = {"b@b.example", buffer_text(&text)};
    struct header header = {.name = SPAN("From"), .value = span_of(recipients[1])};
    const struct saved_message message = {.headers.first = &header};
    const struct rehearsal_script script = {.ip = "192.0.2.1",
                                            .helo = recipients[1],
                                            .sender = size % 2 ? "a@a.example" : recipients[1],
                                            .recipients = recipients,
                                            .recipient_count = COUNT_OF(recipients),
                                            .message = &message};
    struct error error;
    if (language_begin(&rig, &script))
        rehearsal_run(&rig.rehearsal, (struct rehearsal_observer){check_step, check_header, NULL},
                      &error);
    buffer_free(&text);
    language_close(&rig);
    return 0;
}
