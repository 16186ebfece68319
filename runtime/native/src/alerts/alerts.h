/* The alerts that one frame raises. */
#ifndef ESTANET_ALERTS_H
#define ESTANET_ALERTS_H

#include "estanet.h"

typedef struct {
    estanet_alert *items; /* (most_alerts(classes)) */
    int count;
    int64_t frame;
} Alerts;

/* A frame raises at most five for each step, and one of each other kind. */
static inline size_t most_alerts(int classes) { return 5 * (size_t)classes + 3; }

static inline void raise_alert(Alerts *alerts, estanet_alert_kind kind, int step, int other) {
    alerts->items[alerts->count++] = (estanet_alert){kind, step, other, alerts->frame};
}

#endif
