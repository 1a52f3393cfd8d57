/* Input: a template, a form feed, then the HELO name. */
#include "test/fuzz/language.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    struct buffer template = {0};
    struct buffer helo = {0};
    const char *value = NULL;
    buffer_add(&template, span_split(&input, '\f'));
    buffer_add(&helo, input);
    const struct rehearsal_script script = {
        .ip = "::1", buffer_text(&helo), .sender = "a@a.example"};
    struct language_rig rig = language_open(SPAN("domainlist all = * : $sender_helo_name"));
    if (language_begin(&rig, &script) && !names_a_file(buffer_span(&template))) {
        const spfacl_status status =
            spfacl_session_expand(rig.rehearsal.session, buffer_text(&template), &value);
        require(status == SPFACL_OK ? value != NULL
                                    : spfacl_session_error(rig.rehearsal.session)[0] != '\0');
        /* Whatever the name holds, a second expansion leaves it alone. */
        require(spfacl_session_expand(rig.rehearsal.session, "${sg{a}{a}{$sender_helo_name}}",
                                      &value) == SPFACL_OK);
        require(strcmp(value, script.helo) == 0);
    }
    language_close(&rig);
    buffer_free(&template);
    buffer_free(&helo);
    return 0;
}
