/* Converts what format version 1 stored for its order check into the tracker's terms. */
#ifndef ESTANET_VERSION1_H
#define ESTANET_VERSION1_H

#include "alerts/runs.h"

/* Leaves the task as it is if the file lacks a section. */
void estanet_task_from_version1(Task *task, const Container *file);

/* The bytes that the order check took in a snapshot. */
static inline size_t version1_order_size(int classes) { return 4 + 5 * (size_t)classes; }
/* `runs` must be new. */
void estanet_runs_from_version1(const Task *task, Runs *runs, const char *stored, int64_t frames);

#endif
