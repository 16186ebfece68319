/* Puts an alert into words, for every language that the core is called from. */
#include <stdio.h>

#include "format/model.h"

/* In a wording, $s is the step, $o the other step, $l the loop, $r the round, and $n the rounds
 * that are due. */
static const struct {
    const char *name, *wording;
} KINDS[] = {
    {"inconsistent", "Something looks off during \"$s\": the detectors disagree."},
    {"skipped", "You skipped \"$s\": it comes before \"$o\"."},
    {"out_of_order", "You did \"$s\" too late: it comes before \"$o\"."},
    {"repeated", "You did \"$s\" again."},
    {"unfamiliar", "This scene is unlike the training recordings, so order alerts are paused."},
    {"unusual", "\"$s\" does not look as it does in the training recordings."},
    {"too_short", "You did \"$s\" too briefly."},
    {"too_long", "\"$s\" is taking too long."},
    {"too_few", "Too few of \"$l\": $r of $n."},
    {"too_many", "Too many of \"$l\": $r of $n."},
    {"forbidden", "\"$s\" must not be done."},
    {"stalled", "Work has stopped, and \"$s\" is still to do."},
};

const char *estanet_alert_name(int kind) {
    return kind >= 0 && kind < (int)(sizeof KINDS / sizeof *KINDS) ? KINDS[kind].name : NULL;
}

int estanet_alert_is_mistake(int kind) {
    return kind >= ESTANET_SKIPPED && kind <= ESTANET_FORBIDDEN && kind != ESTANET_UNFAMILIAR &&
           kind != ESTANET_UNUSUAL;
}

const estanet_loop *estanet_model_loops(const estanet_model *model, int *count) {
    if (count) *count = model ? model->rules.task.loop_count : 0;
    return model ? model->rules.task.loops : NULL;
}

static const estanet_loop *loop_with(const Task *task, int step) {
    for (int loop = 0; loop < task->loop_count; loop++)
        for (int i = 0; i < task->loops[loop].step_count; i++)
            if (task->loops[loop].steps[i] == step) return &task->loops[loop];
    return NULL;
}

static const char *wording_of(const estanet_alert *alert) {
    if (alert->kind == ESTANET_SKIPPED && alert->round) return "You skipped \"$s\" in round $r.";
    if (alert->kind == ESTANET_SKIPPED && alert->other < 0)
        return "You skipped \"$s\": it was never done.";
    return KINDS[alert->kind].wording;
}

/* What a letter after $ stands for. `number` is room for one. */
static const char *field(const estanet_model *model, const estanet_alert *alert, char letter,
                         char number[32]) {
    const estanet_loop *loop = loop_with(&model->rules.task, alert->step);
    int class = letter == 'o' ? alert->other : alert->step;
    if (letter == 'r') {
        snprintf(number, 32, "%d", alert->round);
    } else if (letter == 'n' && loop) {
        bool few = alert->kind == ESTANET_TOO_FEW;
        const char *bound = loop->least == loop->most ? "" : few ? "at least " : "at most ";
        snprintf(number, 32, "%s%d", bound, few ? loop->least : loop->most);
    } else if (letter == 'l' && loop) {
        return loop->name;
    } else {
        return class >= 0 && class < model->info.class_count ? model->info.classes[class] : "";
    }
    return number;
}

size_t estanet_alert_message(const estanet_model *model, const estanet_alert *alert, char *buffer,
                             size_t size) {
    size_t length = 0;
    bool is_known = model && alert && estanet_alert_name(alert->kind);
    if (!buffer) size = 0;
    for (const char *at = is_known ? wording_of(alert) : ""; *at; at++) {
        char room[32] = {*at};
        for (const char *text = *at == '$' ? field(model, alert, *++at, room) : room; *text; text++)
            if (++length < size) buffer[length - 1] = *text;
    }
    if (size) buffer[length < size ? length : size - 1] = 0;
    return length;
}
