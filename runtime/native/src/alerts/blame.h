/* Turns the tracker's probabilities and its likeliest path into alerts about this run. */
#ifndef ESTANET_BLAME_H
#define ESTANET_BLAME_H

#include "alerts/alerts.h"
#include "alerts/tracker.h"

#define SHORTEST 0.25f /* of its usual time: the least that a step is thought to take */
#define BLAME_KINDS 5  /* skipped, out of order, repeated, too short and too long */

typedef struct {     /* one step's, in this run; stored in snapshots as it is */
    float waited[2]; /* frames that it has probably been passed over, and probably been late */
    uint16_t raised; /* a bit for each estanet_alert_kind */
    uint16_t excuse; /* ESTANET_GAP and the like: it may have been done unseen */
} Suspect;

typedef struct {
    Suspect *suspects; /* (C) */
    float *marks;      /* (2, MARK_COUNT, C): the run's, then one place's */
    float *times;      /* (C): frames that each step was seen on the path */
} Blame;

/* This run, as the tracker believes it went. */
typedef struct {
    const Visit *path;
    int visit_count;
    bool is_over;
    bool is_settled; /* no new run explains its last steps */
    bool is_stray;   /* it is too little to be a run */
    bool may_hide;   /* its pauses were long enough to hide steps */
    uint8_t unseen;
} Account;

void estanet_blame_lay_out(const Task *task, Blame *blame, Arena *arena);
/* Sums the marks over the places of `run`, and takes the path of the likeliest. With `ending`, they
 * are as if the run ended now. */
Account estanet_account(const Task *task, const Beam *beam, int run, bool ending, Blame *blame);
/* The required steps that the last account has passed over. */
int estanet_count_passed(const Task *task, const Blame *blame);
/* Whether most steps were seen in their turn for about their usual time, and none where it does not
 * belong: a step that the probe misses is taken for another, which then comes twice or lasts long.
 */
bool estanet_is_followed(const Task *task, const Account *account, const Blame *blame);
/* Call once for each frame's account, and for the last. Only the excuses in `valid` count. */
void estanet_blame(const Task *task, const Account *account, unsigned valid, Blame *blame,
                   Alerts *alerts);

static inline float mark_of(const Task *task, const Blame *blame, int mark, int step) {
    return blame->marks[mark * task->count + step];
}

#endif
