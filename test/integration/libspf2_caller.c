/* A program built on libspf2's interface, which test_stand_in.py steers.
 *
 *     caller once|threads|faults SERVER_STEP... -- REQUEST_STEP...
 *
 * A step is NAME or NAME=VALUE. Each response becomes a line of fields with tabs between them. It
 * is read straight from the struct, after its request is gone. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <spf2/spf.h>

enum { THREADS = 24, ROUNDS = 10, MOST_RESPONSES = 16, MOST_DESCRIPTORS = 64 };

static atomic_size_t allocations;
static size_t failing; /* the number of the library's allocation that fails; 0 for none */

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap chooses these names. */
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);

void *__wrap_malloc(size_t size)
{
    return ++allocations == failing ? NULL : malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return ++allocations == failing ? NULL : calloc(count, size);
}

void *__wrap_realloc(void *memory, size_t size)
{
    return ++allocations == failing ? NULL : realloc(memory, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void require(bool holds, const char *what)
{
    if (holds)
        return;
    (void)fprintf(stderr, "caller: not so: %s\n", what);
    exit(EXIT_FAILURE);
}

static bool is_step(const char *step, const char *name, const char **value)
{
    const size_t length = strcspn(step, "=");
    *value = step[length] ? step + length + 1 : NULL;
    return length == strlen(name) && strncmp(step, name, length) == 0;
}

static void print_warning(const char *file, int line, const char *message)
{
    (void)file;
    (void)line;
    /* Stop before the defaults lead to the machine's own resolver. */
    require(!failing || !strstr(message, "defaults"), "lack of memory does not drop the settings");
    printf("log\t%s\n", message);
}

static const char *shown(const char *text)
{
    return text ? text : "NULL";
}

static void print_response(SPF_response_t *response)
{
    printf("response\t%s\t%s\t%d\t%s\t%s\t%s\t%s\t%s\t%s\n", SPF_strresult(response->result),
           SPF_strreason(response->reason), response->err, shown(response->smtp_comment),
           shown(SPF_response_get_explanation(response)), shown(response->header_comment),
           shown(response->received_spf), shown(SPF_response_get_received_spf_value(response)),
           SPF_error_message(SPF_response_message(response, 0)));
}

static SPF_dns_rr_t *never_look_up(SPF_dns_server_t *layer, const char *name, ns_type type,
                                   int keep)
{
    (void)layer;
    (void)type;
    (void)keep;
    require(false, name);
    return NULL;
}

static void never_destroy(SPF_dns_server_t *layer)
{
    require(false, layer->name);
}

static void copy_record_set(SPF_dns_server_t *layer)
{
    _Alignas(SPF_dns_rr_data_t) char text[] = "v=spf1 a text that is longer than an address";
    SPF_dns_rr_data_t *records[] = {(SPF_dns_rr_data_t *)text};
    SPF_dns_rr_t set = {
        .domain = text, .rr_type = ns_t_txt, .num_rr = 1, .rr = records, .source = layer};
    SPF_dns_rr_t *copy = NULL;
    const SPF_errcode_t code = SPF_dns_rr_dup(&copy, &set);
    require(code ? failing && !copy
                 : copy->num_rr == 1 && copy->rr[0] != records[0] &&
                       strcmp((char *)copy->rr[0], text) == 0,
            "a record set is copied");
    SPF_dns_rr_free(copy);
}

/* As Exim does it, with a layer of its own. */
static SPF_server_t *set_up(char **steps)
{
    static SPF_dns_server_t layer = {
        .destroy = never_destroy, .lookup = never_look_up, .name = "the layer is left alone"};
    copy_record_set(&layer);
    SPF_server_t *server = SPF_server_new_dns(SPF_dns_cache_new(&layer, NULL, 0, 8), 0);
    for (const char *value = NULL; server && *steps && strcmp(*steps, "--") != 0; steps++) {
        SPF_response_t *response = NULL;
        SPF_record_t *record = NULL;
        if (is_step(*steps, "explain", &value))
            require(!SPF_server_set_explanation(server, value, &response) && !response->err,
                    *steps);
        else if (is_step(*steps, "receiver", &value))
            require(!SPF_server_set_rec_dom(server, value), *steps);
        else if (is_step(*steps, "terms", &value) && value)
            require(!SPF_server_set_max_dns_mech(server, (int)strtol(value, NULL, 10)), *steps);
        else if (is_step(*steps, "policy", &value) || is_step(*steps, "trusting", &value))
            printf("code\t%d\n",
                   SPF_server_set_localpolicy(server, value, **steps == 't', &response));
        else if (is_step(*steps, "compile", &value))
            printf("code\t%d\n", SPF_record_compile(server, NULL, &record, value));
        else
            require(false, *steps);
        SPF_response_free(response);
    }
    return server;
}

static void go_on_in_a_child(void)
{
    (void)fflush(stdout);
    const pid_t child = fork();
    int status = 0;
    require(child >= 0, "fork");
    if (child > 0) {
        require(waitpid(child, &status, 0) == child && status == 0, "the child ends well");
        _exit(EXIT_SUCCESS);
    }
}

/* As a daemon's child may: it closes what it inherited, and other files get the same numbers. */
static void query_with_other_files(SPF_request_t *request)
{
    for (int descriptor = STDERR_FILENO + 1; descriptor < MOST_DESCRIPTORS; descriptor++)
        dup2(STDIN_FILENO, descriptor);
    SPF_response_t *response = NULL;
    SPF_request_query_mailfrom(request, &response);
    print_response(response);
    for (int descriptor = STDERR_FILENO + 1; descriptor < MOST_DESCRIPTORS; descriptor++)
        require(fcntl(descriptor, F_GETFD) >= 0, "the child keeps its own files");
    (void)fflush(stdout);
    _exit(EXIT_SUCCESS);
}

static bool describe(SPF_request_t *request, const char *step)
{
    const char *value = NULL;
    struct in_addr v4;
    struct in6_addr v6;
    if (is_step(step, "ip", &value)) {
        /* As OpenDMARC does. */
        SPF_request_set_ipv4_str(request, value);
        SPF_request_set_ipv6_str(request, value);
    } else if (is_step(step, "v4", &value) && inet_pton(AF_INET, value, &v4)) {
        SPF_request_set_ipv4(request, v4);
    } else if (is_step(step, "v6", &value) && inet_pton(AF_INET6, value, &v6)) {
        SPF_request_set_ipv6(request, v6);
    } else if (is_step(step, "helo", &value)) {
        require(!SPF_request_set_helo_dom(request, value) || !request, step);
    } else if (is_step(step, "from", &value)) {
        require(!SPF_request_set_env_from(request, value) || !request, step);
    } else if (is_step(step, "use_helo", &value)) {
        if (request)
            request->use_helo = 1;
    } else if (is_step(step, "use_policy", &value) || is_step(step, "no_policy", &value)) {
        if (request)
            request->use_local_policy = (char)(*step == 'u');
    } else if (is_step(step, "fork", &value)) {
        go_on_in_a_child();
    } else if (is_step(step, "other_files", &value)) {
        query_with_other_files(request);
    } else {
        return false;
    }
    return true;
}

static SPF_response_t *query(SPF_request_t *request, const char *step)
{
    const char *value = NULL;
    SPF_response_t *response = NULL;
    int code = -1;
    if (is_step(step, "check", &value))
        code = SPF_request_query_mailfrom(request, &response);
    else if (is_step(step, "guess", &value))
        code = SPF_request_query_fallback(request, &response, value);
    else if (is_step(step, "rcpt", &value))
        code = SPF_request_query_rcptto(request, &response, value);
    require(response && code == (int)response->err, step);
    return response;
}

struct job {
    SPF_server_t *server;
    char **steps;
};

static void run_request(const struct job *job)
{
    SPF_response_t *responses[MOST_RESPONSES];
    size_t count = 0;
    const bool starts_bare = job->steps[0] && strcmp(job->steps[0], "no_server") == 0;
    SPF_request_t *request = SPF_request_new(starts_bare ? NULL : job->server);
    require(!starts_bare || (request && !SPF_request_get_rec_dom(request)), "a bare request");
    for (char **step = job->steps + starts_bare; *step && count < MOST_RESPONSES; step++) {
        if (request && strcmp(*step, "server") == 0) {
            request->spf_server = job->server;
        } else if (strcmp(*step, "combine") == 0 && count >= 2) {
            count--;
            responses[count - 1] = SPF_response_combine(responses[count - 1], responses[count]);
        } else if (!describe(request, *step)) {
            responses[count++] = query(request, *step);
        }
    }
    SPF_request_free(request);
    for (size_t i = 0; i < count; i++) {
        print_response(responses[i]);
        SPF_response_free(responses[i]);
    }
}

static void *run_rounds(void *job)
{
    for (int i = 0; i < ROUNDS; i++)
        run_request(job);
    return NULL;
}

static void run(char **steps, bool in_threads)
{
    struct job job = {set_up(steps), steps};
    while (*job.steps && strcmp(*job.steps++, "--") != 0)
        continue;
    pthread_t threads[THREADS];
    for (int i = 0; in_threads && i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, run_rounds, &job) == 0, "a thread starts");
    for (int i = 0; in_threads && i < THREADS; i++)
        pthread_join(threads[i], NULL);
    if (!in_threads)
        run_request(&job);
    SPF_server_free(job.server);
}

int main(int count, char **arguments)
{
    require(count > 2, "a mode and steps are given");
    SPF_warning_handler = print_warning;
    run(arguments + 2, strcmp(arguments[1], "threads") == 0);
    while (strcmp(arguments[1], "faults") == 0 && allocations >= failing) {
        allocations = 0;
        printf("fault\t%zu\n", ++failing);
        run(arguments + 2, false);
    }
    return EXIT_SUCCESS;
}
