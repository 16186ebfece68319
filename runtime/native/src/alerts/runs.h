/* Follows the work: drives the tracker, finds where each run ends, and keeps its record. */
#ifndef ESTANET_RUNS_H
#define ESTANET_RUNS_H

#include "alerts/blame.h"
#include "alerts/scene.h"

/* Whether the steps are recognised, even if the scene is unfamiliar. A run that was over half
 * done when the scene changed is barred from showing it. */
enum { UNPROVEN, EARNED, BARRED };

typedef struct {      /* stored in snapshots as it is */
    int64_t recorded; /* runs so far */
    int64_t opened;   /* the frame at which the tracker last started */
    int64_t gap_end;  /* the frame after the last gap */
    float gap_frames; /* its length; 0 if there was none */
    int32_t continuous;
    int32_t likeliest; /* step */
    int32_t steady;    /* frames that it has been in plain sight */
    int32_t ending;    /* frames that the run has probably been over */
    int32_t trust;
    int32_t alert_count;
    int32_t unfamiliar_frames; /* in this run */
} RunState;

typedef struct { /* an estanet_alert with no padding, as stored */
    int64_t frame;
    int32_t kind;
    int16_t step, other;
} RunAlert;

typedef struct {
    RunState state;
    int current; /* the likeliest step, unless it is too little to be a run and has stopped */
    Tracker tracker;
    Blame blame;
    RunAlert *alerts;      /* (BLAME_KINDS C): this run's */
    float *no_evidence;    /* (2C + 1): for the frames of a gap */
    uint8_t *standing;     /* (C): the marks that `checklist` was made from */
    uint8_t *checklist;    /* (C): ESTANET_DONE and ESTANET_ALLOWED; the judge lays it out */
    estanet_record record; /* the last one that was asked for, with the two arrays below */
    estanet_visit *record_steps;
    estanet_alert *record_alerts;
} Runs;

void estanet_runs_lay_out(const Task *task, Runs *runs, Arena *arena);
/* With `anywhere`, any part of a run may have been missed. */
void estanet_runs_start(const Task *task, Runs *runs, int64_t now, bool anywhere);
/* Zeroes what is unused, so that equal states are equal bytes. */
void estanet_runs_tidy(const Task *task, Runs *runs);
/* Derives the rest from what a snapshot holds. False if that is impossible. */
bool estanet_runs_revive(const Task *task, Runs *runs, int64_t frames);

/* Each of these gives the record of a run that it closed, or NULL. Frames are on the stream's
 * clock: `alerts->frame` is the present one, and `now` the next. */
const estanet_record *estanet_runs_update(const Task *task, Runs *runs, const float *evidence,
                                          Familiarity scene, Alerts *alerts);
const estanet_record *estanet_runs_gap(const Task *task, Runs *runs, int64_t now, int64_t frames);
const estanet_record *estanet_runs_end(const Task *task, Runs *runs, bool interrupted, int64_t now);

/* The scene has turned unfamiliar. The run under way says so, however soon it ends. */
void estanet_runs_lose_scene(const Task *task, Runs *runs);
/* Raises what is due if the run ends now. */
void estanet_runs_finish(const Task *task, Runs *runs, Familiarity scene, Alerts *alerts);
/* The run under way, or NULL. */
const estanet_record *estanet_runs_peek(const Task *task, Runs *runs);

#endif
