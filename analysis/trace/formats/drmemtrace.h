/* The binary format of DynamoRIO's drmemtrace. This is what a folder of such files needs of it. */
#pragma once

#include "analysis/trace/formats/format.h"

/* Reads a batch that ends before the next timestamp, and gives the last timestamp before it. */
bool drmemtrace_read_to_timestamp(struct reader *reader, struct batch *batch, uint64_t *timestamp,
                                  struct error *error);

/* The id of the process whose records the reader has met, or 0. */
uint64_t drmemtrace_process(const struct reader *reader);
