/* What `spfacl acl` prints. It collects the steps as JSON, and makes the text for people from
 * that. */
#include "cli/output.h"

#include "acl/run.h"
#include "base/escape.h"

enum { LONGEST_DETAIL = 300 };

/* ---- Collecting ---- */

static void append(struct acl_report *report, json_t *array, json_t *value)
{
    report->failed |= json_array_append_new(array, value) != 0;
}

static void put(struct acl_report *report, json_t *object, const char *key, json_t *value)
{
    report->failed |= json_object_set_new(object, key, value) != 0;
}

static void put_text(struct acl_report *report, json_t *object, const char *key, const char *text)
{
    put(report, object, key, cli_json_text(span_of(text)));
}

void acl_report_begin(struct acl_report *report, const spfacl_session *session, bool with_trace)
{
    *report = (struct acl_report){.session = session};
    report->document = json_pack("{s[]s[]s[]}", "steps", "headers", "log");
    report->trace = with_trace ? json_array() : NULL;
    report->failed = !report->document || (with_trace && !report->trace);
}

static const char *outcome_name(const struct acl_event *event)
{
    static const char *const of_clauses[] = {"true", "false", "false", "defer", "ignored", "error"};
    static const char *const of_acls[] = {"accept", "deny", "drop", "defer"};
    if (event->kind == ACL_EVENT_LEAVE)
        return of_acls[event->answer];
    if (event->answer == ACL_HOLDS && !acl_keyword_is_condition(event->clause->keyword))
        return "done";
    return of_clauses[event->answer];
}

static struct location location_of(const struct acl_event *event)
{
    if (event->clause)
        return event->clause->location;
    return event->rule ? event->rule->location : event->acl->location;
}

static struct span text_of(const struct acl_event *event)
{
    if (event->clause)
        return event->clause->written;
    if (event->kind == ACL_EVENT_RULE)
        return span_of(acl_verb_name(event->rule->verb));
    return span_of(event->acl->name ? event->acl->name : "(in place)");
}

void acl_report_event(void *context, const struct acl_event *event)
{
    static const char *const kinds[] = {"start", "enter", "rule", "clause", "leave"};
    struct acl_report *report = context;
    if (event->kind == ACL_EVENT_START) {
        json_array_clear(report->trace);
        return;
    }
    json_t *entry = json_object();
    put_text(report, entry, "event", kinds[event->kind]);
    put(report, entry, "depth", json_integer(event->depth));
    put_text(report, entry, "file", location_of(event).file);
    put(report, entry, "line", json_integer(location_of(event).line));
    put(report, entry, "text", cli_json_text(text_of(event)));
    if (event->kind >= ACL_EVENT_CLAUSE)
        put_text(report, entry, "outcome", outcome_name(event));
    if (event->kind == ACL_EVENT_LEAVE && !event->rule)
        put_text(report, entry, "detail", "no rule decided");
    if (event->detail.length)
        put(report, entry, "detail", cli_json_text(span_take(event->detail, LONGEST_DETAIL)));
    append(report, report->trace, entry);
}

static void put_reply(struct acl_report *report, json_t *object, spfacl_action action, int code,
                      struct span message)
{
    put(report, object, "code", json_integer(code));
    put(report, object, "message", cli_json_text(message));
    put_text(report, object, "action", mta_action_name(action));
}

static void put_verdict(struct acl_report *report, json_t *entry)
{
    const struct spf_verdict *verdict = session_verdict(report->session, SLOT_SENDER);
    if (!verdict)
        return;
    json_t *spf = json_object();
    put_text(report, spf, "result", spf_result_name(verdict->result));
    put(report, spf, "guessed", json_boolean(spf_verdict_is_guess(verdict)));
    put(report, spf, "domain", cli_json_text(verdict->values.domain));
    put(report, spf, "mechanism", cli_json_text(verdict->chain));
    put(report, entry, "spf", spf);
}

/* Headers are listed in the order that they would have in the message. */
void acl_report_header(void *context, const char *field, bool at_start)
{
    struct acl_report *report = context;
    json_t *headers = json_object_get(report->document, "headers");
    report->failed |= json_array_insert_new(headers, at_start ? 0 : json_array_size(headers),
                                            cli_json_text(span_of(field))) != 0;
}

static void put_log(struct acl_report *report, const struct rehearsal_step *step, json_t *entry)
{
    json_t *log = json_array();
    if (!step->decision)
        append(report, log, cli_json_text(span_of(step->fault)));
    for (const struct log_line *line = step->decision ? step->decision->log : NULL; line;
         line = line->next)
        append(report, log, cli_json_text(line->text));
    report->failed |= json_array_extend(json_object_get(report->document, "log"), log) != 0;
    put(report, entry, "log", log);
}

void acl_report_step(void *context, const struct rehearsal_step *step)
{
    struct acl_report *report = context;
    const spfacl_decision *decision = step->decision;
    json_t *entry = json_object();
    put_text(report, entry, "stage", mta_stage_name(step->stage));
    put_reply(report, entry, step->action, step->code, step->message);
    put(report, entry, "address", cli_json_text(step->address));
    put_text(report, entry, "rule", decision ? decision->rule : "");
    if (decision && decision->observed.action != decision->reply.action) {
        json_t *observed = json_object();
        put_reply(report, observed, decision->observed.action, decision->observed.code,
                  span_of(decision->observed.message));
        put(report, entry, "observed", observed);
    }
    put_verdict(report, entry);
    put_log(report, step, entry);
    if (report->trace)
        put(report, entry, "trace", json_copy(report->trace));
    append(report, json_object_get(report->document, "steps"), entry);
}

/* ---- For people ---- */

static struct span string_of(const json_t *value)
{
    return json_is_string(value)
               ? (struct span){json_string_value(value), json_string_length(value)}
               : SPAN("");
}

static struct span field(const json_t *object, const char *key)
{
    return string_of(json_object_get(object, key));
}

static int number(const json_t *object, const char *key)
{
    return (int)json_integer_value(json_object_get(object, key));
}

/* Adds nothing if the field is empty. */
static void show(struct buffer *out, const char *before, struct span text, const char *after)
{
    if (text.length == 0)
        return;
    buffer_add_text(out, before);
    escape_for_display(out, text);
    buffer_add_text(out, after);
}

static void show_event(struct buffer *out, const json_t *event)
{
    const struct span kind = field(event, "event");
    const bool is_clause = span_equal(kind, SPAN("clause"));
    const bool is_rule = span_equal(kind, SPAN("rule"));
    const struct span file = field(event, "file");
    const size_t slash = span_find_last(file, '/');
    buffer_printf(out, "  | %*s", 4 * (number(event, "depth") - 1) + 4 * is_clause + 2 * is_rule,
                  "");
    if (is_clause || is_rule) {
        escape_for_display(out, span_drop(file, slash < file.length ? slash + 1 : 0));
        buffer_printf(out, ":%d: ", number(event, "line"));
    }
    show(out, is_clause || is_rule ? "" : "ACL ", field(event, "text"), "");
    show(out, " -> ", field(event, "outcome"), "");
    show(out, " (", field(event, "detail"), ")");
    buffer_add_char(out, '\n');
}

static void show_verdict(struct buffer *out, const json_t *spf)
{
    show(out, json_is_true(json_object_get(spf, "guessed")) ? "  guess: " : "  spf:   ",
         field(spf, "result"), "");
    show(out, " for ", field(spf, "domain"), "");
    show(out, ", by ", field(spf, "mechanism"), "");
    buffer_add_char(out, '\n');
}

static void show_step(struct buffer *out, const json_t *step, const json_t *before)
{
    const struct span stage = field(step, "stage");
    const json_t *spf = json_object_get(step, "spf");
    const json_t *list = json_object_get(step, "trace");
    if (span_equal(stage, SPAN("data"))) {
        buffer_add_text(out, "DATA: ");
    } else {
        buffer_add_text(out, span_equal(stage, SPAN("mail")) ? "MAIL FROM:<" : "RCPT TO:<");
        escape_for_display(out, field(step, "address"));
        buffer_add_text(out, ">: ");
    }
    show(out, "", field(step, "action"), "\n");
    for (size_t i = 0; i < json_array_size(list); i++)
        show_event(out, json_array_get(list, i));
    if (spf && !json_equal(spf, json_object_get(before, "spf")))
        show_verdict(out, spf);
    show(out, "  rule:  ", field(step, "rule"), "\n");
    for (struct span lines = field(step, "message"); lines.length;) {
        const struct span line = span_split(&lines, '\n');
        buffer_printf(out, "  reply: %d%c%.*s\n", number(step, "code"), lines.length ? '-' : ' ',
                      SPAN_ARGS(line));
    }
    list = json_object_get(step, "log");
    for (size_t i = 0; i < json_array_size(list); i++)
        show(out, "  log:   ", string_of(json_array_get(list, i)), "\n");
}

static void show_headers(struct buffer *out, const json_t *headers)
{
    if (json_array_size(headers))
        buffer_add_text(out, "Headers added:\n");
    for (size_t i = 0; i < json_array_size(headers); i++) {
        for (struct span lines = string_of(json_array_get(headers, i)); lines.length;) {
            const struct span line = span_split(&lines, '\n');
            show(out, span_trim_start(line).length < line.length ? "    " : "  ", span_trim(line),
                 "\n");
        }
    }
}

enum cli_status acl_report_print(const struct acl_report *report, bool as_json)
{
    if (as_json || report->failed)
        return cli_json_print(report->failed ? NULL : json_incref(report->document));
    const json_t *steps = json_object_get(report->document, "steps");
    struct buffer out = {0};
    for (size_t i = 0; i < json_array_size(steps); i++)
        show_step(&out, json_array_get(steps, i), i ? json_array_get(steps, i - 1) : NULL);
    show_headers(&out, json_object_get(report->document, "headers"));
    const enum cli_status status = cli_flush(&out);
    buffer_free(&out);
    return status;
}

void acl_report_free(struct acl_report *report)
{
    json_decref(report->document);
    json_decref(report->trace);
}
