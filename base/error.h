/* How a step reports its end: its outcome, the cause of a failure, and "did you mean" for a
 * misspelt word. */
#ifndef SPFACL_BASE_ERROR_H
#define SPFACL_BASE_ERROR_H

#include <stdbool.h>

#include "base/span.h"

/* ---- How a step of evaluation ended. Its value, if any, comes through an out parameter. */

enum outcome {
    OUTCOME_DONE,
    /* A DNS answer is missing: unwind, change nothing, and run again once it has come. */
    OUTCOME_WAIT,
    /* The cause is in the caller's struct error; where there is none, memory ran out. */
    OUTCOME_FAILED,
};

/* ---- The cause of a failure, as one line that is safe for a log or a terminal. Never allocates.
 */

struct error {
    char text[1024];
    bool is_no_memory;
};

/* The setters return false, so that `return error_set(...)` fails a function. Their arguments may
 * point into the error itself. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Puts context before the cause that is there. Lack of memory stays recognizable. */
bool error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
bool error_no_memory(struct error *error);
bool error_is_no_memory(const struct error *error);
/* "SUBJECT: " and the text of errno. */
bool error_from_errno(struct error *error, const char *subject);
/* Puts "FILE:LINE: " before the cause. */
bool error_locate(struct error *error, const char *file, unsigned line);

/* ---- Finds the known word that a misspelt one is closest to. Start with {.word = misspelt}. */

struct nearest {
    struct span word;
    const char *best; /* NULL until a candidate is offered */
    size_t distance;  /* edits between word and best, in any case */
};

void nearest_offer(struct nearest *nearest, const char *candidate);

/* Sets `unknown KIND "WORD"`, followed by the best candidate if there is one. Returns false. */
bool nearest_error(const struct nearest *nearest, const char *kind, struct error *error);

#endif
