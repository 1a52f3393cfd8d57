/* Input: a master file, in any encoding. */
#include "base/text_file.h"
#include "test/fuzz/fuzz.h"
#include "zone/zone.h"

static void drop(void *context, struct dns_answer *answer)
{
    (void)context;
    require(answer != NULL);
    dns_answer_release(answer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct buffer text = {0};
    /* $INCLUDE would read this machine's files. */
    const bool usable = text_decode(fuzz_input(data, size), &text, &error) &&
                        !fuzz_mentions(buffer_span(&text), "$IN");
    struct dns_resolver *zone =
        usable ? zone_resolver_parse("zone", buffer_span(&text), &error) : NULL;
    if (zone) {
        zone->send(zone, (struct dns_question){SPAN("a.b.test"), DNS_TXT}, drop, NULL);
        zone->send(zone, (struct dns_question){SPAN("b.test"), DNS_MX}, drop, NULL);
        zone->send(zone, (struct dns_question){SPAN("test"), DNS_A}, drop, NULL);
        zone->free(zone);
    }
    buffer_free(&text);
    return 0;
}
