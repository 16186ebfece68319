/* Converts what format versions 1 and 2 stored of the procedure and of a run into today's terms. */
#ifndef ESTANET_RELEASED_H
#define ESTANET_RELEASED_H

#include "alerts/decide.h"

/* Leaves the task as it is if the file lacks a section. */
void estanet_task_from_released(Task *task, const Container *file, double fps);

/* Reads the part of a snapshot that differs from today's into a new decider, whose `progress` is
 * set, and returns its size. With `stored` NULL, it only counts. */
size_t estanet_runs_from_released(const Rules *rules, Decider *decider, const char *stored,
                                  uint32_t version);

#endif
