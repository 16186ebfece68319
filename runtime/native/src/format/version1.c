#include "format/version1.h"

#include <math.h>

#include "alerts/score.h"

typedef struct {                     /* an entry of the section "order.steps" */
    float glimpsed, done, confirmed; /* the first is 0 for a step too hard to see to blame */
    uint8_t is_step, optional, repeatable, reserved;
} OldStepRule;

enum { GLIMPSED = 1, DONE = 2, PASSED_OVER = 8, SKIPPED = 16, REPEATED = 32, EXCUSED = 64 };

#define NEVER 2.0f

/* Version 1 kept no durations but the score's span, a quarter of the median step. So every step
 * gets that length and no time limits. The odds are those of estanet_export/alerts/task.py. */
void estanet_task_from_version1(Task *task, const Container *file) {
    const OldStepRule *old = estanet_container_get(file, "order.steps", task->count * sizeof *old);
    const ScoreRule *score = estanet_container_get(file, "score", sizeof *score);
    if (!old || !score) return;
    float frames = 4 * score->span;
    for (int i = 0; i < task->count; i++)
        task->steps[i] = (StepRule){
            .frames = frames,
            .skip = old[i].optional ? 1 : 0.05f,
            .again = old[i].repeatable ? 0.2f : 0.02f,
            .skipped = {old[i].glimpsed > 0 ? 0.8f : NEVER, 0.3f * frames},
            .misplaced = {old[i].confirmed < 1e29f ? 0.95f : NEVER, 0.5f * frames},
            .is_step = old[i].is_step,
            .optional = old[i].optional,
            .repeatable = old[i].repeatable,
        };
    task->rule = (TaskRule){
        .weight = fminf(1, 8 / frames),
        .floor = 0.01f,
        .late = 0.1f,
        .jump = 2e-4f,
        .abandon = 5e-3f,
        .pause_share = score->background < 0 ? 0.05f : 0.5f,
        .pause_frames = fmaxf(1, frames / 2),
        .step_frames = frames,
        .run_frames = frames * (float)task->count,
        .background = score->background,
    };
}

/* `stored` holds the step confirmed last plus one, each step's evidence, and each step's marks. */
void estanet_runs_from_version1(const Task *task, Runs *runs, const char *stored, int64_t frames) {
    int count = task->count;
    const uint8_t *old = (const uint8_t *)stored + 4 + 4 * count;
    int32_t latest;
    memcpy(&latest, stored, sizeof latest);
    int current = latest > 0 && latest <= count ? latest - 1 : NO_STEP;
    Beam *beam = &runs->tracker.now;
    for (int step = 0; step < count; step++) {
        Suspect *suspect = &runs->blame.suspects[step];
        if (!task->steps[step].is_step) continue;
        bool done = old[step] & DONE, passed = old[step] & PASSED_OVER;
        beam->marks[TODO * count + step] = !done && !passed;
        beam->marks[PASSED * count + step] = !done && passed;
        if (old[step] & (GLIMPSED | EXCUSED) && !done) suspect->excuse = ESTANET_GAP;
        if (done && (current == NO_STEP || precedes(task, current, step))) current = step;
        for (int i = 0; i < 2; i++) {
            int kind = i ? ESTANET_REPEATED : ESTANET_SKIPPED;
            if (!(old[step] & (i ? REPEATED : SKIPPED))) continue;
            suspect->raised |= (uint16_t)(1u << kind);
            runs->alerts[runs->state.alert_count++] =
                (RunAlert){frames > 0 ? frames - 1 : 0, kind, (int16_t)step, -1};
        }
    }
    if (current == NO_STEP) return;
    /* The steps' times so far were not kept, which the run's record shows as a gap. */
    Place place = {(int16_t)current, .has_gap = {true}, .visit_count = 1};
    for (int i = 0; i < PHASES; i++) place.mass[i] = place.lead[i] = 1.0f / PHASES;
    beam->places[0] = place;
    beam->visits[0] = (Visit){frames, frames, .step = place.step, .blind = true};
}
