/* Comparing a domain or an address that a sender may spell in several ways. */
#ifndef SPFACL_LOOKUP_SPELLING_H
#define SPFACL_LOOKUP_SPELLING_H

#include "lookup/context.h"

/* The name with its domain undisguised (base/domain.h), and without final dots. */
enum outcome spelling_undisguise(struct lookup_context *context, struct marked name,
                                 struct marked *plain);

/* The name with its domain in A-labels and without final dots; ASCII keeps its case. */
enum outcome spelling_in_ascii(struct lookup_context *context, struct marked name,
                               struct marked *ascii);

/* Tries the name as it is, then undisguised, then in the kind of label that the pattern holds.
 * `search` tells of the last try. */
enum outcome spelling_match(struct lookup_context *context, const struct pattern *pattern,
                            struct marked name, struct pattern_search *search);

#endif
