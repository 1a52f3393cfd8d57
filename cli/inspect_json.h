/* What the diagnostic commands find, for programs. Each gives NULL when memory runs out. */
#ifndef SPFACL_CLI_INSPECT_JSON_H
#define SPFACL_CLI_INSPECT_JSON_H

#include "cli/json.h"
#include "inspect/compare/comparison.h"

json_t *explanation_to_json(const struct explanation *explanation);
json_t *comparison_to_json(const struct comparison *comparison);

/* Takes both. Gives the array, or NULL if either is NULL or memory runs out. */
json_t *cli_json_append(json_t *array, json_t *value);
/* null for an empty text. */
json_t *cli_json_text_or_null(struct span text);
/* Frees the buffer. */
json_t *cli_json_take_buffer(struct buffer *text);

#endif
