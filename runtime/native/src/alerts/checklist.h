/* What the operator is shown: the steps that are done, those that may come now, and the counts. */
#ifndef ESTANET_CHECKLIST_H
#define ESTANET_CHECKLIST_H

#include "alerts/track.h"

typedef struct {
    uint8_t *entries;  /* (C): ESTANET_DONE and ESTANET_ALLOWED */
    uint8_t *standing; /* (C + MOST_LOOPS): each node's likeliest mark plus one, or 0 if done */
    int counts[MOST_LOOPS];
    bool is_made;
} Checklist;

void estanet_checklist_lay_out(int classes, Checklist *checklist, Arena *arena);
/* From the marks and the path of that place. */
void estanet_checklist_update(const Task *task, const Tracker *tracker, int place,
                              Checklist *checklist);

#endif
