/* The order check: follows the steps that the probe recognises through the task graph.
 *
 * A step's evidence grows by its lead over the likeliest other class, and shrinks, down to zero, by
 * its lag. Little evidence is enough to clear a step of having been skipped; much is needed before
 * it can put the blame on others. So a doubtful frame raises nothing either way. */
#ifndef ESTANET_ORDER_H
#define ESTANET_ORDER_H

#include "alerts/scene.h"
#include "arena.h"
#include "format/container.h"

typedef struct {     /* an entry of the section "order.steps"; levels are of evidence */
    float glimpsed;  /* it may have been done; 0 when it is too hard to see to blame */
    float done;      /* enough for the checklist, when its turn has come */
    float confirmed; /* surely under way */
    uint8_t is_step, optional, repeatable, reserved;
} StepRule;

typedef struct {
    int count;
    const StepRule *steps;
    const uint8_t *before; /* (count, count): [a][b] when a must come before b, however far */
} Order;

typedef struct {
    float *evidence;    /* (count) */
    uint8_t *marks;     /* (count): what is known of each step */
    int32_t *latest;    /* (1): the step confirmed last, plus one */
    uint8_t *checklist; /* (count): ESTANET_DONE and ESTANET_ALLOWED, derived from the marks */
} Walk;

estanet_status estanet_order_open(Order *order, const Container *file, int classes);
void estanet_walk_lay_out(int classes, Walk *walk, Arena *arena);
/* Call for a new or restored walk. */
void estanet_order_refresh(const Order *order, Walk *walk);
void estanet_order_update(const Order *order, Walk *walk, const float *chances, Familiarity scene,
                          Alerts *alerts);
/* Reports what was never done. */
void estanet_order_finish(const Order *order, Walk *walk, Alerts *alerts);

#endif
