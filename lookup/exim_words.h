/* Exim's words that spfacl lacks, so that nobody is told that one of them is a typing error. */
#ifndef SPFACL_LOOKUP_EXIM_WORDS_H
#define SPFACL_LOOKUP_EXIM_WORDS_H

#include "base/error.h"

enum exim_kind {
    EXIM_RULE_WORD,
    EXIM_CONTROL,
    EXIM_ITEM,
    EXIM_OPERATOR,
    EXIM_TEST,
    EXIM_LOOKUP_TYPE,
    EXIM_DNSDB_WORD,
    EXIM_LIST_ITEM,
    EXIM_SECTION,
    EXIM_VARIABLE,
    EXIM_OPTION,
};

bool exim_has(enum exim_kind kind, struct span word);

/*
 * Both set the error and return false. `what` names the kind of word, such as "operator". The
 * second suggests the nearest known word unless the word is Exim's.
 */
bool exim_refuse(const char *what, struct span word, struct error *error);
bool exim_or_nearest(enum exim_kind kind, const struct nearest *nearest, const char *what,
                     struct error *error);

#endif
