/* A search for unusual bytes sixteen at a time. Every header, reply, log
 * line and sender of a batch goes through it; a byte at a time, a batch costs a quarter more. */
#ifndef SPFACL_BASE_SCAN_H
#define SPFACL_BASE_SCAN_H

#include "base/span.h"

enum { SCAN_BLOCK = 16 };

/* Operators work on each byte of these; a comparison gives hits. */
typedef unsigned char scan_block __attribute__((vector_size(SCAN_BLOCK)));
typedef signed char scan_hits __attribute__((vector_size(SCAN_BLOCK)));

/* Fills a block with a shorter text, some of it twice. */
static inline void scan_pad(struct span text, char block[SCAN_BLOCK])
{
    if (text.length >= 8) {
        memcpy(block, text.data, 8);
        memcpy(block + 8, text.data + text.length - 8, 8);
        return;
    }
    if (text.length >= 4) {
        memcpy(block, text.data, 4);
        memcpy(block + 4, text.data + text.length - 4, 4);
    } else {
        memset(block, text.data[0], 8);
        block[1] = text.data[text.length / 2];
        block[2] = text.data[text.length - 1];
    }
    memcpy(block + 8, block, 8);
}

__attribute__((always_inline)) static inline bool
span_scan(struct span text, scan_hits (*is_unusual)(scan_block bytes))
{
    char padded[SCAN_BLOCK];
    scan_hits found = {0};
    if (text.length == 0)
        return false;
    if (text.length < SCAN_BLOCK) {
        scan_pad(text, padded);
        text = (struct span){padded, SCAN_BLOCK};
    }
    for (size_t at = 0; at < text.length; at += SCAN_BLOCK) {
        scan_block block;
        memcpy(&block, text.data + (at + SCAN_BLOCK < text.length ? at : text.length - SCAN_BLOCK),
               sizeof block);
        found |= is_unusual(block);
    }
    uint64_t halves[2];
    memcpy(halves, &found, sizeof halves);
    return (halves[0] | halves[1]) != 0;
}

#endif
