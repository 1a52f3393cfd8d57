/* `spfacl compare`: reads envelopes or a mail log, and reports where libspf2 gives another
 * result. */
#include <poll.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "acl/rules.h"
#include "acl/session.h"
#include "base/clock.h"
#include "cli/check.h"
#include "cli/command.h"
#include "cli/files.h"
#include "cli/output.h"
#include "inspect/compare/compare.h"

enum {
    FIRST_PROGRESS_MS = 500,
    NEXT_PROGRESS_MS = 200,
};

struct compare_run {
    struct cli_setup setup;
    bool exim_log;
    bool postfix_log;
    bool json;

    struct compare_queue *queue;
    struct postfix_log queued;
    struct comparison comparison;

    const char *input_name;
    struct line_reader input;
    off_t input_size; /* 0 if it is not a plain file */
    size_t lines;     /* of all inputs, without blank ones */
    uint64_t progress_due_ms;
    bool shows_progress;
};

static void clear_progress(struct compare_run *run)
{
    if (run->shows_progress)
        (void)fprintf(stderr, "\r%*s\r", PAGE_WIDTH - 1, "");
    run->shows_progress = false;
}

static void show_progress(struct compare_run *run)
{
    if (clock_now_ms() < run->progress_due_ms)
        return;
    run->progress_due_ms = clock_now_ms() + NEXT_PROGRESS_MS;
    run->shows_progress = true;
    (void)fprintf(stderr, "\r%zu checked, %zu different", run->comparison.checks,
                  run->comparison.differing);
    const off_t unread = (off_t)(run->input.text.length - run->input.consumed);
    const off_t done = run->input_size ? lseek(run->input.descriptor, 0, SEEK_CUR) - unread : 0;
    if (run->input_size && done > 0)
        (void)fprintf(stderr, ", %d%% of the file ", (int)(100 * done / run->input_size));
}

static bool drain(struct compare_run *run, struct error *error)
{
    while (!compare_queue_is_empty(run->queue)) {
        if (!compare_queue_finish_one(run->queue, error))
            return false;
        show_progress(run);
    }
    return true;
}

/* Finishes the open checks before a read that may block, or their time would run out meanwhile. */
static bool read_more(struct compare_run *run, struct error *error)
{
    struct pollfd input = {.fd = run->input.descriptor, .events = POLLIN};
    return (poll(&input, 1, 0) > 0 || drain(run, error)) && line_reader_fill(&run->input, error);
}

static void refuse_line(struct compare_run *run, const char *cause)
{
    clear_progress(run);
    run->comparison.bad_lines++;
    cli_fail("%s: line %zu: %s", run->input_name, run->input.number, cause);
}

static bool take_log_line(struct compare_run *run, struct span line, struct error *error)
{
    struct spf_request request = {0};
    const enum mail_log_line kind = run->exim_log ? exim_log_read(line, &request)
                                                  : postfix_log_read(&run->queued, line, &request);
    run->comparison.log_lines++;
    if (kind == LOG_LINE_OTHER || kind == LOG_LINE_NO_MEMORY)
        return kind == LOG_LINE_OTHER || error_no_memory(error);
    run->comparison.log_lines_used += kind == LOG_LINE_JOINED ? 2 : 1;
    if (request.sender.length || request.helo.length)
        return compare_queue_add(run->queue, &request, run->input.number, error);
    run->comparison.without_helo++;
    return true;
}

static bool take_line(struct compare_run *run, struct span line, struct error *error)
{
    struct spf_request request = {0};
    if (span_trim(line).length == 0)
        return true;
    run->lines++;
    if (run->exim_log || run->postfix_log)
        return take_log_line(run, line, error);
    if (check_request_read_line(line, &request, error)) {
        check_request_doubt(&request, run->input_name, run->input.number);
        return compare_queue_add(run->queue, &request, run->input.number, error);
    }
    if (run->lines == 1 && span_find(line, '\t') == line.length)
        error_set(error, "%s; for a log, give --exim-log or --postfix-log", error->text);
    refuse_line(run, error->text);
    return true;
}

static bool read_lines(struct compare_run *run, struct error *error)
{
    for (;;) {
        struct span line = SPAN("");
        const enum line_status status = line_reader_next(&run->input, &line);
        if (status == LINE_END)
            return true;
        if (status == LINE_TOO_LONG)
            refuse_line(run, "the line is too long");
        if ((status == LINE_NEEDS_INPUT && !read_more(run, error)) ||
            (status == LINE_READ && !take_line(run, line, error)))
            return error_prefix(error, "%s: ", run->input_name);
        show_progress(run);
    }
}

static bool read_input(struct compare_run *run, const char *path, struct error *error)
{
    struct packed_input input;
    if (!packed_input_open(&input, path, error))
        return false;
    const int descriptor = input.descriptor;
    struct stat file;
    run->input_size = fstat(descriptor, &file) == 0 && S_ISREG(file.st_mode) ? file.st_size : 0;
    run->input_name = input.name;
    run->input = (struct line_reader){.descriptor = descriptor};
    bool complete = read_lines(run, error);
    complete &= drain(run, error);
    clear_progress(run);
    line_reader_free(&run->input);
    return packed_input_close(&input, complete, error);
}

static json_t *consequences_to_json(const struct comparison *comparison)
{
    struct consequence all[MOST_CONSEQUENCES];
    const size_t total = comparison_consequences(comparison, all);
    json_t *list = json_array();
    for (const struct consequence *each = all; each < all + total; each++)
        list = cli_json_append(list,
                               json_pack("{ss ss ss sI}", "libspf2", spf_result_name(each->libspf2),
                                         "native", spf_result_name(each->native), "text",
                                         each->text, "count", (json_int_t)each->count));
    return list;
}

static json_t *report_to_json(const struct comparison *comparison)
{
    json_t *report = comparison_to_json(comparison);
    if (json_object_set_new(report, "consequences", consequences_to_json(comparison)) == 0 &&
        json_object_set_new(report, "log_lines",
                            json_pack("{sI sI}", "read", (json_int_t)comparison->log_lines, "used",
                                      (json_int_t)comparison->log_lines_used)) == 0)
        return report;
    json_decref(report);
    return NULL;
}

/* What was compared is printed even if an input then failed, so that no work is lost. */
static enum cli_status report(struct compare_run *run, const char *failure)
{
    struct comparison *comparison = &run->comparison;
    const bool is_log = run->exim_log || run->postfix_log;
    if (!failure && is_log && run->lines && !comparison->checks && !comparison->without_helo)
        return cli_fail("none of %zu lines gives a remote client and its sender; is this %s log? "
                        "What comes through a pipe must not be compressed",
                        run->lines, run->exim_log ? "Exim's main" : "Postfix's");
    if (failure && !comparison->checks)
        return cli_fail("%s", failure);
    struct page page = terminal_page();
    comparison_sort(comparison);
    if (run->json)
        cli_json_add_line(&page.out, report_to_json(comparison));
    else
        comparison_write(&page, comparison);
    const enum cli_status status = terminal_print(&page);
    if (failure)
        return cli_fail("%s", failure);
    return comparison->bad_lines ? CLI_FAILED : status;
}

static enum cli_status compare(struct compare_run *run, struct cli_operands files)
{
    struct error error;
    enum spf_engine engine;
    if (!spf_engine_parse(SPAN("libspf2"), &engine, &error))
        return cli_fail("%s", error.text);
    run->queue =
        compare_queue_new(run->setup.resolver->client, &run->setup.config->spf, &run->comparison);
    if (!run->queue)
        return cli_fail("out of memory");
    run->progress_due_ms = isatty(STDERR_FILENO) ? clock_now_ms() + FIRST_PROGRESS_MS : UINT64_MAX;
    bool complete = files.count || read_input(run, "-", &error);
    for (size_t i = 0; complete && i < files.count; i++)
        complete = read_input(run, files.items[i], &error);
    return report(run, complete ? NULL : error.text);
}

static enum cli_status run_compare(const struct cli_command *command, int argc, char **argv)
{
    struct compare_run run = {0};
    const struct cli_option options[] = {
        {.name = "exim-log", .help = "the input is Exim's main log", .flag = &run.exim_log},
        {.name = "postfix-log", .help = "the input is Postfix's log", .flag = &run.postfix_log},
        {.name = "json", .help = "print JSON", .flag = &run.json},
        CLI_SETUP_OPTIONS(&run.setup),
        {0},
    };
    struct cli_operands files;
    enum cli_status status;
    if (!cli_parse(command, options, argc, argv, &files, &status))
        return status;
    if (run.exim_log && run.postfix_log)
        return cli_wrong_usage(command, "--exim-log and --postfix-log exclude each other");
    if (files.count == 0 && isatty(STDIN_FILENO))
        return cli_wrong_usage(command, "name a file, or - to type requests");
    status = cli_setup_open(command, &run.setup);
    if (status == CLI_DONE)
        status = compare(&run, files);
    compare_queue_free(run.queue);
    postfix_log_free(&run.queued);
    comparison_free(&run.comparison);
    cli_setup_close(&run.setup);
    return status;
}

const struct cli_command cli_compare_command = {
    .name = "compare",
    .summary = "list the senders on which libspf2 and spfacl differ",
    .usage = "[OPTION]... [FILE]...    (lines of: ip TAB sender TAB helo)\n"
             "[OPTION]... --exim-log [FILE]...\n"
             "[OPTION]... --postfix-log [FILE]...",
    .example = "spfacl compare --exim-log /var/log/exim4/mainlog\n"
               "spfacl compare --postfix-log /var/log/mail.log.2.gz /var/log/mail.log.1",
    .run = run_compare,
};
