/* Programs read a response without a look at the return code, so a call never leaves NULL. When
 * memory runs out it leaves a constant one, which SPF_response_free passes over. */
#ifndef SPFACL_COMPAT_RESPONSE_H
#define SPFACL_COMPAT_RESPONSE_H

#include "compat/abi.h"

/* A constant temperror. */
SPF_response_t *compat_response_without_memory(void);

/* For the setters: leaves the program's own response, or else an empty one. */
void compat_response_provide(SPF_response_t **response);

#endif
