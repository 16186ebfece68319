#include "alerts/vote.h"

#define FLAG ESTANET_DETECTORS

static const int PAIRS[4][2] = {{0, 2}, {1, 3}, {0, 1}, {2, 3}};

static int counts_width(int classes) { return classes < 2 ? 2 : classes; }

void estanet_voter_lay_out(const VoteRule *rule, int classes, Voter *voter, Arena *arena) {
    voter->history = arena_take(arena, FILTER_COUNT * (size_t)rule->window, sizeof(uint16_t));
    voter->counts =
        arena_take(arena, FILTER_COUNT * (size_t)counts_width(classes), sizeof(int32_t));
}

/* Adds this frame's value, and returns the commonest in the window; a tie goes to the lowest. */
static int mode_filter(const VoteRule *rule, int classes, Voter *voter, int filter, int64_t frame,
                       int value) {
    uint16_t *slot = &voter->history[filter * rule->window + frame % rule->window];
    int32_t *counts = &voter->counts[filter * counts_width(classes)];
    if (frame >= rule->window) counts[*slot]--;
    counts[value]++;
    *slot = (uint16_t)value;
    int mode = 0;
    for (int i = 1; i < (filter == FLAG ? 2 : classes); i++)
        if (counts[i] > counts[mode]) mode = i;
    return mode;
}

static int commonest(const int *actions) {
    int best = 0, best_count = 0;
    for (int i = 0; i < ESTANET_DETECTORS; i++) {
        int count = 0;
        for (int j = 0; j < ESTANET_DETECTORS; j++) count += actions[j] == actions[i];
        if (count > best_count) best = actions[i], best_count = count;
    }
    return best;
}

void estanet_vote(const VoteRule *rule, int classes, Voter *voter, int64_t seen,
                  estanet_verdict *verdict) {
    for (int detector = 0; detector < ESTANET_DETECTORS; detector++) {
        const float *logits = verdict->logits + detector * classes;
        int raw = 0;
        for (int i = 1; i < classes; i++)
            if (logits[i] > logits[raw]) raw = i;
        int smoothed = mode_filter(rule, classes, voter, detector, seen, raw);
        verdict->actions[detector] = rule->smoothing ? smoothed : raw;
    }
    verdict->votes = 0;
    for (int i = 0; i < 4; i++)
        verdict->votes += verdict->actions[PAIRS[i][0]] != verdict->actions[PAIRS[i][1]];
    bool flag = verdict->votes >= rule->threshold;
    verdict->error = mode_filter(rule, classes, voter, FLAG, seen, flag);
    verdict->step = commonest(verdict->actions);
}

bool estanet_voter_recount(const VoteRule *rule, int classes, Voter *voter, int64_t frames) {
    memset(voter->counts, 0, FILTER_COUNT * (size_t)counts_width(classes) * sizeof(int32_t));
    for (int filter = 0; filter < FILTER_COUNT; filter++)
        for (int slot = 0; slot < rule->window && slot < frames; slot++) {
            int value = voter->history[filter * rule->window + slot];
            if (value >= (filter == FLAG ? 2 : classes)) return false;
            voter->counts[filter * counts_width(classes) + value]++;
        }
    return true;
}
