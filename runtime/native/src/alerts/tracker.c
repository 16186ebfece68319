#include "alerts/tracker.h"

#include <limits.h>

#define NOTHING 1e-9f        /* a probability that is dropped */
#define NEGLIGIBLE 1e-3f     /* of a place's probability: a flow into it that is dropped */
#define OVERTIME_SHARE 0.03f /* of steps that take far longer than usual */
#define OVERTIME_LENGTH 4.0f /* in usual durations */
#define UNKNOWN 0.6f         /* the probability that a step is still to do, when nothing was seen */
#define BREAK 0.15f          /* in usual steps: a pause that is shorter does not end a stretch */
#define RESUME 0.3f          /* the odds of a paused step going on */

typedef struct {
    const Task *task;
    Tracker *tracker;
    const Sight *sight;
} Update;

/* Where a flow of probability comes from. */
typedef struct {
    Place place;
    const float *marks[RUN_COUNT]; /* each (MARK_COUNT, C) */
    const Visit *path;
} Origin;

static int mark_count(const Task *task) { return MARK_COUNT * task->count; }
static size_t slot_count(const Task *task) { return RUN_COUNT * 2 * (size_t)(task->count + 1); }

static int16_t *slot_of(const Update *update, int step, bool paused, int run) {
    return &update->tracker->slots[(run * 2 + paused) * (update->task->count + 1) + step + 1];
}

void estanet_tracker_lay_out(const Task *task, Tracker *tracker, Arena *arena) {
    size_t places = (size_t)most_places(task), marks = (size_t)mark_count(task);
    Beam *beams[] = {&tracker->now, &tracker->next};
    for (int i = 0; i < 2; i++) {
        beams[i]->places = arena_take(arena, places, sizeof(Place));
        beams[i]->marks = arena_take(arena, places * RUN_COUNT * marks, sizeof(float));
        beams[i]->visits = arena_take(arena, places * most_visits(task), sizeof(Visit));
    }
    tracker->slots = arena_take(arena, slot_count(task), sizeof(int16_t));
    tracker->odds = arena_take(arena, 2 * (size_t)task->count, sizeof(float));
    tracker->marks = arena_take(arena, 3 * marks, sizeof(float));
}

void estanet_tracker_start(const Task *task, Tracker *tracker, bool anywhere) {
    tracker->now.count = 1;
    tracker->now.places[0] = (Place){.step = NO_STEP, .paused = true, .mass = {1}, .lead = {1}};
    for (int step = 0; step < task->count; step++)
        tracker->marks[TODO * task->count + step] = task->steps[step].is_step != 0;
    for (int i = 0; i < mark_count(task); i++)
        tracker->now.marks[i] = tracker->marks[i] * (anywhere ? UNKNOWN : 1);
}

/* ---- Adding a flow to the next frame's places ---- */

/* The index of the place, which takes that of the least likely one if there is no room. */
static int room_for(const Update *update, const Place *flow) {
    const Task *task = update->task;
    Beam *next = &update->tracker->next;
    int16_t *slot = slot_of(update, flow->step, flow->paused, flow->run);
    if (*slot) return *slot - 1;
    int index = next->count;
    if (index < most_places(task)) {
        next->count++;
    } else {
        float least = total_of(flow->mass);
        for (int i = 0; i < next->count; i++) {
            float mass = total_of(next->places[i].mass);
            if (mass < least) least = mass, index = i;
        }
        if (index == next->count) return -1;
        const Place *old = &next->places[index];
        *slot_of(update, old->step, old->paused, old->run) = 0;
    }
    next->places[index] = (Place){.step = flow->step, .paused = flow->paused, .run = flow->run};
    memset(marks_of(task, next, index, 0), 0, (flow->run + 1u) * mark_count(task) * sizeof(float));
    *slot = (int16_t)(index + 1);
    return index;
}

/* Makes room in a full path. One that long has returns, and its shortest matters least. */
static void drop_a_return(Place *place, Visit *path) {
    int shortest = 0, least = INT_MAX;
    for (int i = 1; i < place->visit_count; i++)
        for (int j = 0; j < i && path[i].seen < least; j++)
            if (path[j].step == path[i].step && path[j].run == path[i].run)
                shortest = i, least = path[i].seen;
    place->visit_count--;
    memmove(&path[shortest], &path[shortest + 1], (place->visit_count - shortest) * sizeof *path);
}

static void take_path(const Update *update, const Origin *from, const Place *flow, int index) {
    Place *place = &update->tracker->next.places[index];
    Visit *path = path_of(update->task, &update->tracker->next, index);
    memcpy(place->lead, flow->lead, sizeof place->lead);
    memcpy(place->has_gap, from->place.has_gap, sizeof place->has_gap);
    place->visit_count = from->place.visit_count;
    memcpy(path, from->path, place->visit_count * sizeof *path);
    const Sight *sight = update->sight;
    if (flow->step == from->place.step) {
        Visit *paused = from->place.paused && !flow->paused ? &path[place->visit_count - 1] : NULL;
        if (paused && (float)(sight->frame - paused->end) > BREAK * update->task->rule.step_frames)
            paused->stretch = 0;
        return;
    }
    if (place->visit_count == most_visits(update->task)) drop_a_return(place, path);
    path[place->visit_count++] = (Visit){sight->frame, sight->frame, .step = flow->step,
                                         .run = flow->run, .blind = sight->after_gap};
    if (sight->after_gap) place->has_gap[flow->run] = true;
}

static float evidence_for(const Update *update, int step, bool paused) {
    return update->sight->evidence[paused ? update->task->count : step];
}

static inline bool matters(const Update *update, int step, bool paused, int run, float mass) {
    mass *= evidence_for(update, step, paused);
    if (mass <= NOTHING) return false;
    int slot = *slot_of(update, step, paused, run);
    float there = slot ? total_of(update->tracker->next.places[slot - 1].mass) : 0;
    return mass > NEGLIGIBLE * there;
}

/* `marks` are those of the flow's own run. */
static void add(const Update *update, const Origin *from, Place flow, const float *marks) {
    float evidence = evidence_for(update, flow.step, flow.paused);
    float tilt = flow.paused ? 0 : update->sight->evidence[update->task->count + 1 + flow.step];
    for (int i = 0; i < STAGES; i++) {
        float factor = evidence * (i == OVERTIME ? 1 : i < PHASES / 2 ? 1 + tilt : 1 - tilt);
        flow.mass[i] *= factor, flow.lead[i] *= factor;
    }
    float mass = total_of(flow.mass);
    int index = mass > NOTHING ? room_for(update, &flow) : -1;
    if (index < 0) return;
    Beam *next = &update->tracker->next;
    Place *place = &next->places[index];
    if (total_of(flow.lead) >= total_of(place->lead)) take_path(update, from, &flow, index);
    for (int i = 0; i < STAGES; i++) place->mass[i] += flow.mass[i];
    for (int run = 0, count = mark_count(update->task); run <= flow.run; run++) {
        const float *restrict given = run == flow.run ? marks : from->marks[run];
        float *restrict sums = marks_of(update->task, next, index, run);
        for (int i = 0; i < count; i++) sums[i] += mass * given[i];
    }
}

/* A step that is begun afresh starts at its first phase; a return can be of any length. */
static Place entering(int step, int run, float afresh, float returning) {
    Place flow = {.step = (int16_t)step, .run = (uint8_t)run, .mass = {afresh}};
    for (int i = 0; i < PHASES; i++) flow.lead[i] = flow.mass[i] += returning / PHASES;
    return flow;
}

static void pause_after(const Update *update, const Origin *from, float mass) {
    const Place *place = &from->place;
    if (!matters(update, place->step, true, place->run, mass)) return;
    Place flow = {place->step, true, place->run, .mass = {mass}, .lead = {mass}};
    add(update, from, flow, from->marks[place->run]);
}

/* ---- The task graph ---- */

/* The odds of leaving a step behind: 1 if it is no longer to do. */
static float passing(const Task *task, const float *marks, int step) {
    return 1 - marks[TODO * task->count + step] * (1 - task->steps[step].skip);
}

/* Leaves a step behind, which was still to do with the probability `undone`. */
static void pass(const Task *task, float *marks, int step, float undone) {
    float *todo = &marks[TODO * task->count + step];
    float kept = *todo < 1 - 1e-6f ? (1 - undone) / (1 - *todo) : 0;
    marks[PASSED * task->count + step] = marks[PASSED * task->count + step] * kept + undone;
    marks[LATE * task->count + step] *= kept;
    *todo = 0;
}

/* Whether the step was still to do, after a move whose odds are `stepwise` + `anyhow`. The first is
 * the product of `passing` over all the steps that the move leaves behind. */
static float undone_after(const Task *task, const float *marks, int step, float stepwise,
                          float anyhow) {
    float without = stepwise / passing(task, marks, step) * task->steps[step].skip;
    return marks[TODO * task->count + step] * (without + anyhow) / (stepwise + anyhow);
}

static float product_of_passing(const Task *task, const float *marks) {
    float product = 1;
    for (int step = 0; step < task->count && product > NOTHING; step++)
        product *= passing(task, marks, step);
    return product;
}

float estanet_tracker_close(const Task *task, const float *marks, float *closed) {
    float stepwise = product_of_passing(task, marks), anyhow = task->rule.abandon;
    memcpy(closed, marks, mark_count(task) * sizeof(float));
    for (int step = 0; step < task->count; step++)
        pass(task, closed, step, undone_after(task, marks, step, stepwise, anyhow));
    return stepwise + anyhow;
}

/* The odds of beginning a step: in its turn or early, late, or again. */
typedef struct {
    float first, late, again;
} Odds;

static Odds odds_of(const Task *task, const float *marks, int step, float stepwise) {
    float todo = marks[TODO * task->count + step], passed = marks[PASSED * task->count + step];
    float done = todo + passed < 1 ? 1 - todo - passed : 0;
    return (Odds){todo * (stepwise + task->rule.jump), passed * task->rule.late,
                  done * task->steps[step].again};
}

static void begin(const Update *update, const Origin *from, int step, float stepwise, float mass) {
    const Task *task = update->task;
    int count = task->count, run = from->place.run;
    const float *marks = from->marks[run];
    Odds odds = odds_of(task, marks, step, stepwise);
    float all = odds.first + odds.late + odds.again;
    Place flow = entering(step, run, mass * (odds.first + odds.late), mass * odds.again);

    float *after = update->tracker->marks + 2 * mark_count(task), first = odds.first / all;
    memcpy(after, marks, mark_count(task) * sizeof(float));
    for (int other = 0; other < count; other++) {
        if (precedes(task, other, step)) {
            pass(task, after, other,
                 first * undone_after(task, marks, other, stepwise, task->rule.jump));
        } else if (precedes(task, step, other)) { /* if this one was to do, so is that */
            for (int mark = 0; mark < MARK_COUNT; mark++) after[mark * count + other] *= 1 - first;
            after[TODO * count + other] += first;
        }
    }
    after[LATE * count + step] = (odds.late + odds.again * marks[LATE * count + step]) / all;
    after[TODO * count + step] = after[PASSED * count + step] = 0;
    add(update, from, flow, after);
}

/* The odds of the run ending here. A pause alone says little, while steps are still to do. */
static float ending_at(const Update *update, const Origin *at) {
    if (!update->sight->may_end || at->place.step == NO_STEP || at->place.run == NEXT_RUN) return 0;
    float odds = product_of_passing(update->task, at->marks[THIS_RUN]);
    return (at->place.paused ? odds * odds : odds) + update->task->rule.abandon;
}

/* Shares `mass` among all that can come next. */
static void move_on(const Update *update, const Origin *from, float mass) {
    const Task *task = update->task;
    const Place *place = &from->place;
    const float *marks = from->marks[place->run];
    int count = task->count;
    if (mass < NOTHING) return;

    float *restrict stepwise = update->tracker->odds, *restrict sums = stepwise + count; /* (C) */
    for (int step = 0; step < count; step++) stepwise[step] = 1;
    for (int left = 0; left < count; left++) {
        float odds = passing(task, marks, left);
        if (odds > 1 - NEGLIGIBLE) continue;
        const uint8_t *restrict later = task->before + left * count;
        for (int step = 0; step < count; step++) {
            float product = stepwise[step] * (later[step] ? odds : 1);
            stepwise[step] = product > NOTHING ? product : NOTHING;
        }
    }
    float resuming = place->step != NO_STEP && place->paused ? RESUME : 0;
    float ending = ending_at(update, from), all = ending + resuming;
    for (int step = 0; step < count; step++) {
        Odds odds = odds_of(task, marks, step, stepwise[step]);
        bool is_open = task->steps[step].is_step && step != place->step;
        all += sums[step] = is_open ? odds.first + odds.late + odds.again : 0;
    }
    mass /= all > 1 ? all : 1;

    for (int step = 0; step < count; step++)
        if (matters(update, step, false, place->run, mass * sums[step]))
            begin(update, from, step, stepwise[step], mass);
    if (matters(update, place->step, place->step == NO_STEP, place->run, mass * resuming))
        add(update, from, entering(place->step, place->run, 0, mass * resuming), marks);
    if (mass * ending < NOTHING) return;

    float *fresh = update->tracker->marks, *closed = fresh + mark_count(task);
    estanet_tracker_close(task, marks, closed);
    Origin between = {*place, {closed, fresh}, from->path};
    between.place.step = NO_STEP, between.place.paused = true, between.place.run = NEXT_RUN;
    pause_after(update, &between, mass * ending);
    if (!place->paused) move_on(update, &between, mass * ending);
}

/* ---- Durations ---- */

/* Moves a step's stages on by one frame. Returns what leaves it. */
static float age(const StepRule *step, float *stages) {
    /* A step of a few frames has no time for every phase. */
    int first = step->frames < 2 * PHASES ? PHASES - (int)(step->frames + 1) / 2 : 0;
    for (int i = 0; i < first; i++) stages[first] += stages[i], stages[i] = 0;
    float rate = (float)(PHASES - first) / step->frames, moving = 0;
    rate = rate < 0.7f ? rate : 0.7f;
    for (int i = first; i < PHASES; i++) {
        float leaving = stages[i] * rate;
        stages[i] += moving - leaving;
        moving = leaving;
    }
    float overdue = stages[OVERTIME] / (OVERTIME_LENGTH * step->frames);
    stages[OVERTIME] += OVERTIME_SHARE * moving - overdue;
    return (1 - OVERTIME_SHARE) * moving + overdue;
}

/* ---- One frame ---- */

static Origin origin_at(const Task *task, const Beam *beam, int index) {
    return (Origin){beam->places[index],
                    {marks_of(task, beam, index, THIS_RUN), marks_of(task, beam, index, NEXT_RUN)},
                    path_of(task, beam, index)};
}

static float flushed(float value) { return value > NOTHING * 1e-3f ? value : 0; }

/* Turns the sums that `add` left into probabilities, and adds the frame to each path. */
static void settle(const Task *task, Beam *beam, const Sight *sight) {
    float all = 0;
    for (int i = 0; i < beam->count; i++) all += total_of(beam->places[i].mass);
    for (int i = 0; i < beam->count; i++) {
        Place *place = &beam->places[i];
        float *marks = marks_of(task, beam, i, 0), share = 1 / total_of(place->mass);
        for (int j = 0, count = (place->run + 1) * mark_count(task); j < count; j++) {
            float mark = flushed(marks[j] * share);
            marks[j] = mark < 1 ? mark : 1;
        }
        for (int j = 0; j < STAGES; j++) {
            place->mass[j] = flushed(place->mass[j] / all);
            place->lead[j] = flushed(place->lead[j] / all);
        }
        if (place->step != NO_STEP) place->has_gap[place->run] |= sight->is_blind;
        if (place->paused) continue;
        Visit *visit = &path_of(task, beam, i)[place->visit_count - 1];
        visit->end = sight->frame + 1;
        visit->blind |= sight->is_blind;
        if (!sight->is_blind && visit->seen < INT_MAX) visit->seen++, visit->stretch++;
    }
}

void estanet_tracker_update(const Task *task, Tracker *tracker, const Sight *sight) {
    const Update update = {task, tracker, sight};
    const TaskRule *rule = &task->rule;
    Beam now = tracker->now;
    float leaving[MOST_PLACES]; /* (K) */
    tracker->next.count = 0;
    memset(tracker->slots, 0, slot_count(task) * sizeof(int16_t));

    /* First what stays. A pause may last for ever, so it loses only what ends the run. */
    for (int i = 0; i < now.count; i++) {
        Origin from = origin_at(task, &now, i);
        Place stay = from.place;
        if (stay.paused) {
            leaving[i] = stay.mass[0] / (sight->is_first ? 1 : rule->pause_frames);
            float kept = 1 - ending_at(&update, &from) / (1 + RESUME) / rule->pause_frames;
            stay.mass[0] *= kept, stay.lead[0] *= kept;
        } else {
            leaving[i] = age(&task->steps[stay.step], stay.mass);
            age(&task->steps[stay.step], stay.lead);
        }
        add(&update, &from, stay, from.marks[stay.run]);
    }
    for (int i = 0; i < now.count; i++) {
        Origin from = origin_at(task, &now, i);
        float pausing = from.place.paused ? 0 : leaving[i] * rule->pause_share;
        pause_after(&update, &from, pausing);
        move_on(&update, &from, leaving[i] - pausing);
    }
    if (tracker->next.count == 0) return; /* only a damaged state loses every place */
    settle(task, &tracker->next, sight);
    tracker->now = tracker->next, tracker->next = now;
}

/* ---- Reading it, and moving on to the next run ---- */

float estanet_next_run_share(const Beam *beam) {
    float share = 0;
    for (const Place *place = beam->places; place < beam->places + beam->count; place++)
        if (place->run == NEXT_RUN) share += total_of(place->mass);
    return share;
}

int estanet_likeliest_place(const Task *task, Tracker *tracker) {
    const Beam *beam = &tracker->now;
    float *shares = tracker->odds + 1, most = -1; /* of each step, from NO_STEP */
    memset(tracker->odds, 0, (task->count + 1u) * sizeof(float));
    int step = NO_STEP, best = 0;
    for (const Place *place = beam->places; place < beam->places + beam->count; place++)
        if ((shares[place->step] += total_of(place->mass)) > shares[step]) step = place->step;
    for (int i = 0; i < beam->count; i++)
        if (beam->places[i].step == step && total_of(beam->places[i].mass) > most)
            most = total_of(beam->places[i].mass), best = i;
    return best;
}

void estanet_tracker_turn_over(const Task *task, Tracker *tracker) {
    Beam now = tracker->now, *next = &tracker->next;
    float all = 0;
    for (int i = 0; i < now.count; i++)
        all += now.places[i].run == NEXT_RUN ? total_of(now.places[i].mass) : 0;
    next->count = 0;
    for (int i = 0; i < now.count; i++) {
        const Place *old = &now.places[i];
        if (old->run != NEXT_RUN) continue;
        Place *place = &next->places[next->count];
        *place = (Place){old->step, old->paused, THIS_RUN, .has_gap = {old->has_gap[NEXT_RUN]}};
        for (int j = 0; j < STAGES; j++)
            place->mass[j] = old->mass[j] / all, place->lead[j] = old->lead[j] / all;
        memcpy(marks_of(task, next, next->count, THIS_RUN), marks_of(task, &now, i, NEXT_RUN),
               mark_count(task) * sizeof(float));
        Visit *path = path_of(task, next, next->count++), *old_path = path_of(task, &now, i);
        for (const Visit *visit = old_path; visit < old_path + old->visit_count; visit++) {
            if (visit->run != NEXT_RUN) continue;
            path[place->visit_count] = *visit;
            path[place->visit_count++].run = THIS_RUN;
        }
    }
    tracker->now = *next, tracker->next = now;
}

/* ---- Snapshots ---- */

void estanet_tracker_tidy(const Task *task, Tracker *tracker) {
    Beam *beam = &tracker->now;
    for (int i = 0; i < most_places(task); i++) {
        Place *place = &beam->places[i];
        if (i >= beam->count) *place = (Place){0};
        int runs = i < beam->count ? place->run + 1 : 0;
        memset(marks_of(task, beam, i, runs), 0,
               (size_t)(RUN_COUNT - runs) * mark_count(task) * sizeof(float));
        memset(path_of(task, beam, i) + place->visit_count, 0,
               (size_t)(most_visits(task) - place->visit_count) * sizeof(Visit));
    }
}

static bool are_probabilities(const float *values, int count) {
    for (int i = 0; i < count; i++)
        if (!(values[i] >= 0 && values[i] <= 1.01f)) return false;
    return true;
}

static bool is_sound(const Task *task, const Origin *at, int64_t frames) {
    const Place *place = &at->place;
    if (place->run > NEXT_RUN || place->paused > 1 || place->visit_count > most_visits(task))
        return false;
    for (const Visit *visit = at->path; visit < at->path + place->visit_count; visit++)
        if (visit->step < 0 || visit->step >= task->count || visit->run > place->run ||
            visit->start < 0 || visit->end < visit->start || visit->end > frames ||
            visit->stretch < 0 || visit->stretch > visit->seen)
            return false;
    const Visit *last = place->visit_count ? &at->path[place->visit_count - 1] : NULL;
    bool has_visit = last && last->step == place->step && last->run == place->run;
    return (place->step == NO_STEP ? place->paused : has_visit) &&
           are_probabilities(place->mass, STAGES) && are_probabilities(place->lead, STAGES) &&
           are_probabilities(at->marks[0], RUN_COUNT * mark_count(task));
}

bool estanet_tracker_is_sound(const Task *task, const Tracker *tracker, int64_t frames) {
    const Beam *beam = &tracker->now;
    if (beam->count < 1 || beam->count > most_places(task)) return false;
    for (int i = 0; i < beam->count; i++) {
        Origin at = origin_at(task, beam, i);
        if (!is_sound(task, &at, frames)) return false;
    }
    return true;
}
