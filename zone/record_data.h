/* The type and the data of one entry of a master file. */
#ifndef SPFACL_ZONE_RECORD_DATA_H
#define SPFACL_ZONE_RECORD_DATA_H

#include "zone/entry.h"
#include "zone/master_file.h"
#include "zone/names.h"

/* Start with a zeroed struct. The record's texts point into the buffers. */
struct record_data {
    struct master_record record; /* without its owner and TTL */
    struct buffer text;
    struct buffer other_target;
    struct error warning; /* empty if there is none */
};

/* 0 if DNS has no such type. */
unsigned record_type_of(struct span word);

bool record_data_read(const struct entry_fields *fields, const struct origin *origin,
                      struct record_data *data, struct error *error);
void record_data_free(struct record_data *data);

#endif
