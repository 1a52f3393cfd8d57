/* The forms in which `networks` writes its list. */
#ifndef SPFACL_CLI_NETWORKS_OUTPUT_H
#define SPFACL_CLI_NETWORKS_OUTPUT_H

#include "inspect/networks/network_list.h"

/* A network a line, each followed by `ending`. */
void networks_write_lines(struct buffer *out, const struct network_list *list, const char *ending);
void networks_write_json(struct buffer *out, const struct network_list *list);

#endif
