#include "mta/milter/host.h"

#include <errno.h>
#include <fcntl.h>
#include <libmilter/mfapi.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/process.h"

enum { START_PATIENCE_MS = 30 * 1000 };

struct mta_milter {
    struct event_base *base;
    struct mta_service *service;
    struct mta_socket_address address;
    char folder[sizeof(((struct sockaddr_un *)NULL)->sun_path)];
    int socket_file; /* keeps the socket within reach once it has no name; or -1 */
    struct event *bell;
    LIST_HEAD(, milter_guest) guests; /* those that have a transaction */

    pthread_mutex_t lock; /* over what follows, and over each guest's state */
    int bell_descriptor;
    bool open;
    uint64_t header_bytes, header_room;
    TAILQ_HEAD(, milter_guest) queue;
};

/* libmilter gives its callbacks no context, and its threads outlive the server. */
static struct mta_milter host = {
    .lock = PTHREAD_MUTEX_INITIALIZER, .bell_descriptor = -1, .socket_file = -1};

/* Replaces the C library's function, which only libmilter calls here. Its signal thread would
 * otherwise take a SIGHUP or SIGTERM from the event loop now and then, and stop the milter. */
int sigwait(const sigset_t *set, int *sig) /* NOLINT(readability-non-const-parameter) */
{
    (void)set, (void)sig;
    for (;;)
        (void)pause();
}

int mta_milter_connect(const struct mta_milter *milter)
{
    return mta_socket_connect(&milter->address.path);
}

struct event_base *mta_milter_base(const struct mta_milter *milter)
{
    return milter->base;
}

bool mta_milter_is_waiting(const struct mta_milter *milter)
{
    const struct milter_guest *guest = LIST_FIRST(&milter->guests);
    while (guest && !guest->transaction->waiting)
        guest = LIST_NEXT(guest, all);
    return guest != NULL;
}

/* With the lock held. */
static void enqueue(struct milter_guest *guest)
{
    if (TAILQ_EMPTY(&host.queue))
        (void)eventfd_write(host.bell_descriptor, 1);
    TAILQ_INSERT_TAIL(&host.queue, guest, queue);
}

bool mta_milter_visit(struct milter_guest *guest)
{
    pthread_mutex_lock(&host.lock);
    guest->state = host.open ? GUEST_WAITING : GUEST_TURNED_AWAY;
    if (host.open)
        enqueue(guest);
    while (guest->state == GUEST_WAITING)
        pthread_cond_wait(&guest->finished, &host.lock);
    const bool served = guest->state == GUEST_IDLE;
    pthread_mutex_unlock(&host.lock);
    return served;
}

bool mta_milter_count_header_bytes(size_t before, size_t after)
{
    if (before == after)
        return true;
    pthread_mutex_lock(&host.lock);
    host.header_bytes = host.header_bytes - before + after;
    const bool has_room = after < before || host.header_bytes <= host.header_room;
    pthread_mutex_unlock(&host.lock);
    return has_room;
}

static void wake(void *guest)
{
    pthread_mutex_lock(&host.lock);
    enqueue(guest);
    pthread_mutex_unlock(&host.lock);
}

static void dismiss(struct milter_guest *guest, bool served)
{
    pthread_mutex_lock(&host.lock);
    guest->state = served ? GUEST_IDLE : GUEST_TURNED_AWAY;
    pthread_cond_signal(&guest->finished);
    pthread_mutex_unlock(&host.lock);
}

/* libmilter's pool gives a whole burst of commands to however few workers are idle, so one that
 * now waits for DNS may have others queued behind it. A new connection makes the pool start a
 * worker, and that one takes on the queue. */
static void replace_blocked_worker(void)
{
    const int descriptor = mta_milter_connect(&host);
    if (descriptor >= 0)
        (void)close(descriptor);
}

static void release_transaction(struct milter_guest *guest)
{
    if (guest->transaction)
        LIST_REMOVE(guest, all);
    mta_transaction_free(guest->transaction);
    guest->transaction = NULL;
}

static void serve(struct milter_guest *guest)
{
    if (!guest->job) {
        release_transaction(guest);
        dismiss(guest, true);
        return;
    }
    if (!guest->transaction) {
        guest->transaction = mta_transaction_new(host.service);
        if (!guest->transaction) {
            dismiss(guest, false);
            return;
        }
        LIST_INSERT_HEAD(&host.guests, guest, all);
    }
    const bool waited = guest->transaction->waiting;
    if (guest->job(guest, (struct mta_waker){wake, guest})) {
        mta_log_flush(&host.service->log);
        dismiss(guest, true);
    } else if (!waited) {
        replace_blocked_worker();
    }
}

static struct milter_guest *dequeue(void)
{
    pthread_mutex_lock(&host.lock);
    struct milter_guest *guest = TAILQ_FIRST(&host.queue);
    if (guest)
        TAILQ_REMOVE(&host.queue, guest, queue);
    pthread_mutex_unlock(&host.lock);
    return guest;
}

static void on_bell(evutil_socket_t descriptor, short events, void *context)
{
    (void)events, (void)context;
    eventfd_t rings = 0;
    (void)eventfd_read(descriptor, &rings);
    for (struct milter_guest *guest = NULL; (guest = dequeue());)
        serve(guest);
}

static void *run_libmilter(void *unused)
{
    (void)unused;
    (void)smfi_main();
    /* It has given up. A daemon that ends gets restarted; one without its milter does not. */
    (void)kill(getpid(), SIGTERM);
    return NULL;
}

static bool open_private_socket(bool (*register_callbacks)(void), struct error *error)
{
    const char *parent = getenv("TMPDIR");
    char name[sizeof host.folder + sizeof "unix:/milter"];
    (void)snprintf(host.folder, sizeof host.folder, "%s/spfacl-XXXXXX",
                   parent && *parent ? parent : "/tmp");
    if (!mkdtemp(host.folder)) {
        error_from_errno(error, host.folder);
        host.folder[0] = '\0';
        return error_prefix(error, "the milter needs a folder in TMPDIR: ");
    }
    (void)snprintf(name, sizeof name, "unix:%s/milter", host.folder);
    if (!mta_socket_address_parse(name, &host.address, error))
        return false;
    /* The relay limits time and size. */
    (void)smfi_setmaxdatasize(MTA_LONGEST_REQUEST);
    return (smfi_setconn(name) == MI_SUCCESS && register_callbacks() &&
            smfi_settimeout(MTA_LONGEST_IDLE_SECONDS) == MI_SUCCESS &&
            smfi_setbacklog(SOMAXCONN) == MI_SUCCESS && smfi_opensocket(false) == MI_SUCCESS) ||
           error_set(error, "libmilter cannot listen on %s", name);
}

static void remove_folder(struct mta_milter *milter)
{
    char path[sizeof milter->folder + sizeof "/milter"];
    if (!milter->folder[0])
        return;
    (void)snprintf(path, sizeof path, "%s/milter", milter->folder);
    (void)unlink(path);
    (void)rmdir(milter->folder);
    milter->folder[0] = '\0';
}

/* libmilter can only listen on a file, and whatever cleans TMPDIR would remove that one day. A
 * socket can be reached through a descriptor for its file, wherever /proc is mounted. */
static void give_up_socket_name(void)
{
    struct sockaddr_un path = {.sun_family = AF_UNIX};
    host.socket_file = open(host.address.path.sun_path, O_PATH | O_CLOEXEC);
    (void)snprintf(path.sun_path, sizeof path.sun_path, "/proc/self/fd/%d", host.socket_file);
    if (host.socket_file < 0 || access(path.sun_path, W_OK) != 0) {
        mta_log(&host.service->log, MTA_LOG_WARNING,
                "milter: without /proc, %s must stay in place while the daemon runs", host.folder);
        return;
    }
    host.address.path = path;
    remove_folder(&host);
}

static bool open_bell(struct error *error)
{
    host.bell_descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (host.bell_descriptor < 0)
        return error_from_errno(error, "eventfd");
    host.bell = event_new(host.base, host.bell_descriptor, EV_READ | EV_PERSIST, on_bell, NULL);
    return (host.bell && event_add(host.bell, NULL) == 0) || error_no_memory(error);
}

static bool start_thread(struct error *error)
{
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    const int status = pthread_create(&thread, NULL, run_libmilter, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (status != 0)
        return error_set(error, "cannot start the milter: %s", strerror(status));
    pthread_detach(thread);
    return true;
}

/* Otherwise a prompt exit would run libmilter's clean-up while it is still starting. */
static bool await_libmilter(struct error *error)
{
    static const char offer[] = {0, 0, 0, 13, SMFIC_OPTNEG, 0, 0, 0, 6, 0, 0, 1, -1, 0, 31, -1, -1};
    char reply[64];
    struct pollfd probe = {.fd = mta_milter_connect(&host), .events = POLLIN};
    const bool asked = probe.fd >= 0 && write(probe.fd, offer, sizeof offer) == sizeof offer;
    while (asked && poll(&probe, 1, START_PATIENCE_MS) < 0 && errno == EINTR)
        continue;
    const bool answered = asked && read(probe.fd, reply, sizeof reply) > 0;
    if (probe.fd >= 0)
        (void)close(probe.fd);
    return answered || error_set(error, "libmilter did not start");
}

struct mta_milter *mta_milter_start(struct event_base *base, struct mta_service *service,
                                    bool (*register_callbacks)(void), struct error *error)
{
    host.base = base;
    host.service = service;
    host.open = true;
    host.header_room = mta_memory_share(&service->settings, MTA_MEMORY_HEADERS);
    TAILQ_INIT(&host.queue);
    const bool listens = open_private_socket(register_callbacks, error);
    if (listens)
        give_up_socket_name();
    if (listens && open_bell(error) && start_thread(error) && await_libmilter(error))
        return &host;
    mta_milter_stop(&host);
    return NULL;
}

void mta_milter_stop(struct mta_milter *milter)
{
    if (!milter)
        return;
    /* All under the lock, because a guest that is turned away frees itself. */
    pthread_mutex_lock(&milter->lock);
    milter->open = false;
    for (struct milter_guest *guest = NULL; (guest = LIST_FIRST(&milter->guests));) {
        release_transaction(guest);
        guest->state = guest->state == GUEST_WAITING ? GUEST_TURNED_AWAY : guest->state;
        pthread_cond_signal(&guest->finished);
    }
    pthread_mutex_unlock(&milter->lock);
    if (milter->bell)
        event_free(milter->bell);
    if (milter->bell_descriptor >= 0)
        (void)close(milter->bell_descriptor);
    if (milter->socket_file >= 0)
        (void)close(milter->socket_file);
    remove_folder(milter);
}
