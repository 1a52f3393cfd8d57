/* Input: a key, a line break, then a file, which is read in each of its formats. */
#include <sys/mman.h>
#include <unistd.h>

#include "test/fuzz/language.h"

static const char *const uses[][2] = {
    {"${lookup{$sender_helo_name}partial-lsearch*@{", "}{$value$1$2}}"},
    {"${lookup{$sender_helo_name}nwildlsearch{", "}}"},
    {"${lookup{$sender_helo_name}iplsearch*{", "}}"},
    {"${if match_domain{$sender_helo_name}{", "}{$value$1}}"},
    {"${if match_address{$sender_helo_name}{", "}{$value}}"},
    {"${if match_local_part{$sender_helo_name}{+caseful:!", "}}"},
    {"${if match_ip{$sender_helo_name}{", "}}"},
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span content = fuzz_input(data, size);
    const struct span key = span_split(&content, '\n');
    if (names_a_file(content))
        return 0;
    const int file = memfd_create("lookup", 0);
    require(file >= 0 && write(file, content.data, content.length) == (ssize_t)content.length);
    struct language_rig rig = language_open(SPAN(""));
    const struct rehearsal_script script = {0};
    require(language_begin(&rig, &script));
    struct buffer text = {0};
    buffer_add(&text, key);
    spfacl_session_set_helo(rig.rehearsal.session, buffer_text(&text));
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        const char *value = NULL;
        buffer_clear(&text);
        buffer_printf(&text, "%s/proc/self/fd/%d%s", uses[i][0], file, uses[i][1]);
        require(spfacl_session_expand(rig.rehearsal.session, buffer_text(&text), &value) ==
                    SPFACL_OK ||
                spfacl_session_error(rig.rehearsal.session)[0] != '\0');
    }
    buffer_free(&text);
    language_close(&rig);
    close(file);
    return 0;
}
