/* A program's default explanation. libspf2 takes any text, and Exim would die of a refusal. */
#ifndef SPFACL_COMPAT_EXPLANATION_H
#define SPFACL_COMPAT_EXPLANATION_H

#include "spf/texts.h"

/* Held in place, so that setting it cannot fail. What does not fit would not fit a reply. */
struct compat_explanation {
    char text[4 * SPF_MAX_REPLY_TEXT];
    size_t length;
};

/* Makes a valid macro string of `given`, in which whatever is no macro stands for itself. */
void compat_explanation_set(struct compat_explanation *explanation, struct span given);

#endif
