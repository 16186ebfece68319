/* Readies the alerts' state for a snapshot, and checks one that was restored. */
#ifndef ESTANET_TRACKING_STATE_H
#define ESTANET_TRACKING_STATE_H

#include "alerts/decide.h"

/* Zeroes what is unused, so that equal states are equal bytes. */
void estanet_decider_tidy(const Rules *rules, Decider *decider);
/* Derives the rest from what a snapshot holds. False if that is impossible. */
bool estanet_decider_revive(const Rules *rules, Decider *decider);

#endif
