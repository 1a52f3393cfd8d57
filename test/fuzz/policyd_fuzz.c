/* Input: a policyd-spf.conf. Whatever it holds, it must convert to rules that load. */
#include <spfacl.h>

#include "base/text_file.h"
#include "policyd/file.h"
#include "test/fuzz/fuzz.h"

static void check_warning(void *context, const struct policyd_warning *warning)
{
    (void)context;
    require(strchr(warning->text, '\n') == NULL);
}

/* Keeps the options that name files away from this machine's. */
static bool may_read_file(struct span text)
{
    return fuzz_mentions(text, "Per_User") || fuzz_mentions(text, "file:") ||
           ((fuzz_mentions(text, "InternalHosts") || fuzz_mentions(text, "MacroList")) &&
            fuzz_mentions(text, "/"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span text = fuzz_input(data, size);
    if (may_read_file(text))
        return 0;
    struct policyd_file file = {0};
    struct buffer rules = {0};
    (void)policyd_recognize("conf", text);
    require(
        policyd_file_parse(&file, "conf", text, (struct policyd_listener){.warn = check_warning}));
    policyd_convert(&rules, &file);
    spfacl_config *config = spfacl_config_parse("converted", rules.data, rules.length, NULL);
    require(config != NULL);
    spfacl_config_free(config);
    buffer_free(&rules);
    policyd_file_free(&file);
    return 0;
}
