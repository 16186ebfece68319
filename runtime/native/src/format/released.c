#include "format/released.h"

/* ---- Bundles ---- */

typedef struct {                     /* an entry of version 1's "order.steps" */
    float glimpsed, done, confirmed; /* the first is 0 for a step too hard to see to blame */
    uint8_t is_step, optional, repeatable, reserved;
} Step1;

typedef struct { /* an entry of version 2's "task.steps" */
    float frames, odds[2], least, most;
    Bar skipped, misplaced; /* probabilities; above 1 for never */
    uint8_t is_step, optional, repeatable, reserved;
} Step2;

typedef struct { /* version 2's "task" */
    float weight, odds[4], pause_share, pause_frames, step_frames, run_frames;
    int32_t background;
} Task2;

static const Bar OFF = {INFINITY, 0};

/* Version 1 kept no time but the median step's, so every step gets that, and no limits. */
static Step2 step_from_version1(const Step1 *old, float frames) {
    return (Step2){.frames = frames,
                   .skipped = {old->glimpsed > 0 ? 0.8f : 2, 0.3f * frames},
                   .misplaced = {old->confirmed < 1e29f ? 0.95f : 2, 0.5f * frames},
                   old->is_step,
                   old->optional,
                   old->repeatable,
                   0};
}

static StepRule step_from_version2(const Step2 *old, float stall_frames) {
    Bar misplaced = {fmaxf(0.5f, old->misplaced.patience / old->frames), 0};
    if (old->misplaced.level > 1) misplaced = OFF;
    return (StepRule){
        .frames = old->frames,
        .role = !old->is_step   ? NOT_A_STEP
                : old->optional ? OPTIONAL
                                : REQUIRED,
        .repeatable = old->repeatable,
        .phases = (uint8_t)fmaxf(1, fminf(6, (old->frames + 1) / 2)),
        .loop = NO_LOOP,
        .is_given = {true, true}, /* version 2 did not say */
        .bars = {[SKIPPED] = old->skipped,
                 [LATE] = misplaced,
                 [REPEATED] = misplaced,
                 [TOO_SHORT] = old->least > 0 ? (Bar){-old->least, old->skipped.patience} : OFF,
                 [TOO_LONG] = old->most > 0 ? (Bar){old->most, 0} : OFF,
                 [TOO_FEW] = OFF,
                 [TOO_MANY] = OFF,
                 [FORBIDDEN] = OFF,
                 [STALLED] = {stall_frames, 0}},
    };
}

void estanet_task_from_released(Task *task, const Container *file, double fps) {
    const Step1 *steps1 = estanet_container_get(file, "order.steps", task->count * sizeof *steps1);
    const Step2 *steps2 = estanet_container_get(file, "task.steps", task->count * sizeof *steps2);
    const Task2 *task2 = estanet_container_get(file, "task", sizeof *task2);
    const ScoreRule *score = estanet_container_get(file, "score", sizeof *score);
    if (!(steps2 && task2) && !(steps1 && score)) return;
    TaskRule *rule = &task->rule;
    if (steps2 && task2) {
        *rule = (TaskRule){task2->weight,      task2->pause_share, task2->pause_frames,
                           task2->step_frames, task2->run_frames,  .background = task2->background};
    } else {
        float frames = 4 * score->span;
        *rule = (TaskRule){fminf(1, 8 / frames),        score->background < 0 ? 0.05f : 0.5f,
                           fmaxf(1, frames / 2),        frames,
                           frames * (float)task->count, .background = score->background};
    }
    task->is_never_hasty = true;
    rule->rest_frames = fmaxf(10 * (float)fps, 3 * rule->pause_frames);
    rule->wait_frames = fmaxf(900 * (float)fps, rule->rest_frames);
    for (int i = 0; i < task->count; i++) {
        Step2 old = steps2 && task2 ? steps2[i] : step_from_version1(&steps1[i], rule->step_frames);
        task->steps[i] = step_from_version2(&old, rule->rest_frames);
    }
}

/* ---- Snapshots ---- */

static void recall_alert(Judge *judge, int kind, int step, int other, int64_t frame) {
    judge->alerts[judge->state.alert_count++] = (estanet_alert){kind, step, other, .frame = frame};
}

/* The old versions did not keep when frames were missed, so all of the run so far counts as that.
 */
static void excuse_all(Tracker *tracker) {
    tracker->missed.in_gaps = LONG_GAP;
    for (int i = 0; i < tracker->now.count; i++)
        for (int j = 0; j < tracker->now.places[i].visit_count; j++)
            path_of(tracker, &tracker->now, i)[j].at_end = tracker->missed;
}

enum { GLIMPSED1 = 1, DONE1 = 2, PASSED1 = 8, SKIPPED1 = 16, REPEATED1 = 32, EXCUSED1 = 64 };

/* `stored` holds the step confirmed last plus one, each step's evidence, and each step's bits. */
static void from_version1(const Task *task, Runs *runs, const char *stored, int64_t frames) {
    const uint8_t *old = (const uint8_t *)stored + 4 + 4 * task->count;
    int32_t latest;
    memcpy(&latest, stored, sizeof latest);
    int current = latest > 0 && latest <= task->count ? latest - 1 : NO_STEP;
    Beam *beam = &runs->tracker.now;
    bool is_excused = false;
    for (int step = 0; step < task->count; step++) {
        if (task->steps[step].role == NOT_A_STEP) continue;
        bool done = old[step] & DONE1, passed = old[step] & PASSED1;
        beam->marks[step] = !done && !passed;
        beam->marks[PASSED * task->nodes + step] = !done && passed;
        is_excused |= old[step] & EXCUSED1 && !done;
        if (done && (current == NO_STEP || precedes(task, current, step))) current = step;
        int64_t frame = frames > 0 ? frames - 1 : 0;
        if (old[step] & SKIPPED1) recall_alert(&runs->judge, ESTANET_SKIPPED, step, -1, frame);
        if (old[step] & REPEATED1) recall_alert(&runs->judge, ESTANET_REPEATED, step, -1, frame);
    }
    if (current != NO_STEP) {
        Place place = {(int16_t)current, .visit_count = 1};
        for (int i = 0, phases = task->steps[current].phases; i < phases; i++)
            place.mass[i] = place.lead[i] = 1 / (float)phases;
        beam->places[0] = place;
        beam->visits[0] = (Visit){frames, frames, .step = place.step};
    }
    if (is_excused) excuse_all(&runs->tracker);
}

typedef struct {
    int64_t recorded, opened, gap_end;
    float gap_frames;
    int32_t continuous, likeliest, steady, ending, trust, alert_count, unfamiliar_frames;
} Run2;

typedef struct {
    float waited[2];
    uint16_t raised, excuse;
} Suspect2;

typedef struct {
    int64_t frame;
    int32_t kind;
    int16_t step, other;
} Alert2;

typedef struct {
    int16_t step;
    uint8_t paused, run, has_gap[2];
    uint16_t visit_count;
    float mass[7], lead[7]; /* six phases, and overtime */
} Place2;

typedef struct {
    int64_t start, end;
    int32_t seen, stretch, reserved;
    int16_t step;
    uint8_t run, blind;
} Visit2;

#define READ(into, from, index) memcpy(&(into), (from) + (index) * sizeof(into), sizeof(into))

static void path_from_version2(const char *stored, int count, Visit *path) {
    for (int i = 0; i < count; i++) {
        Visit2 old;
        READ(old, stored, i);
        path[i] =
            (Visit){old.start, old.end, .strength = (float)old.seen, old.step, .run = old.run};
        for (int j = 0; j < i; j++)
            if (path[j].step == old.step && path[j].run == old.run) path[i].turn = AGAIN;
    }
}

/* The time between two runs was a place of its own, and is now the pause after the first. */
static Place place_from_version2(const Task *task, const Place2 *old, const Visit *path) {
    Place place = {old->step, 0, old->paused, old->run, .visit_count = old->visit_count};
    if (old->step == NO_STEP && old->visit_count)
        place.step = path[old->visit_count - 1].step, place.run = THIS_RUN;
    bool is_step = !old->paused && old->step >= 0 && old->step < task->count;
    for (int i = 0, unused = is_step ? 6 - task->steps[old->step].phases : 0; i < 7; i++) {
        int stage = i == 6 ? OVERTIME : i > unused ? i - unused : 0;
        place.mass[stage] += old->mass[i], place.lead[stage] += old->lead[i];
    }
    return place;
}

static size_t from_version2(const Rules *rules, Decider *decider, const char *stored) {
    const Task *task = &rules->task;
    size_t count = (size_t)task->count, features = (size_t)rules->settings.shape.features;
    size_t width = (size_t)rules->probe.embedding.rows, most_visits = 2 * count + 32;
    size_t places = 4 * count + 2 < 32 ? 4 * count + 2 : 32, marks_size = 6 * count * sizeof(float);
    size_t memory_at = sizeof(ProbeClock) + features * sizeof(float);
    size_t streak_at = memory_at + 2 * width * sizeof(float), run_at = streak_at + sizeof(Streak);
    size_t suspects_at = run_at + sizeof(Run2), alerts_at = suspects_at + count * sizeof(Suspect2);
    size_t count_at = alerts_at + 5 * count * sizeof(Alert2), places_at = count_at + 4;
    size_t marks_at = places_at + places * sizeof(Place2),
           paths_at = marks_at + places * marks_size;
    size_t size = paths_at + places * most_visits * sizeof(Visit2);
    if (!stored) return size;

    Reading *reading = &decider->observer.reading;
    READ(reading->clock, stored, 0);
    memcpy(reading->centred.values, stored + sizeof(ProbeClock), features * sizeof(float));
    memcpy(reading->memory.values + width, stored + memory_at, 2 * width * sizeof(float));
    READ(decider->observer.streak, stored + streak_at, 0);

    Runs *runs = &decider->runs;
    Run2 run;
    READ(run, stored + run_at, 0);
    runs->state = (RunState){run.recorded, run.opened, 0, {0, 0}, run.continuous, run.trust == 1};
    for (int i = 0; i < run.alert_count && i < 5 * task->count; i++) {
        Alert2 old;
        READ(old, stored + alerts_at, i);
        recall_alert(&runs->judge, old.kind, old.step, old.other, old.frame);
    }
    bool is_excused = false;
    for (size_t step = 0; step < count; step++) {
        Suspect2 old;
        READ(old, stored + suspects_at, step);
        runs->judge.waited[SKIPPED * count + step] = old.waited[0];
        is_excused |= old.excuse != 0;
    }
    Beam *beam = &runs->tracker.now;
    READ(beam->count, stored + count_at, 0);
    if (beam->count > (int)places) beam->count = 0; /* the snapshot is then refused */
    for (int i = 0; i < beam->count; i++) {
        Place2 old;
        READ(old, stored + places_at, i);
        if (old.visit_count > most_visits) old.visit_count = 0;
        Visit *path = path_of(&runs->tracker, beam, i);
        path_from_version2(stored + paths_at + i * most_visits * sizeof(Visit2), old.visit_count,
                           path);
        beam->places[i] = place_from_version2(task, &old, path);
        for (int j = 0; j < RUN_COUNT; j++) /* to do and passed; the third mark has gone */
            memcpy(marks_of(task, beam, i, j), stored + marks_at + (2 * i + j) * marks_size / 2,
                   2 * count * sizeof(float));
    }
    if (is_excused) excuse_all(&runs->tracker);
    return size;
}

size_t estanet_runs_from_released(const Rules *rules, Decider *decider, const char *stored,
                                  uint32_t version) {
    bool converts = stored && rules->has_probe && rules->task.loop_count == 0;
    if (version == 1) {
        if (converts) from_version1(&rules->task, &decider->runs, stored, decider->progress.frames);
        return 4 + 5 * (size_t)rules->settings.shape.classes;
    }
    if (stored) READ(decider->missed, stored, 0);
    const char *rest = converts ? stored + sizeof decider->missed : NULL;
    return sizeof decider->missed + (rules->has_probe ? from_version2(rules, decider, rest) : 0);
}
