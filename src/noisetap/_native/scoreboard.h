/* What the SP 800-90B predictors share: the scoreboard, and the call from Python.

   Time runs in blocks of 64 samples, one bit a sample, the earliest lowest. */
#ifndef NOISETAP_SCOREBOARD_H
#define NOISETAP_SCOREBOARD_H

#include "kernel.h"

enum { BLOCK = 64, MAX_PLAYERS = 128 };

typedef struct {
    const uint8_t *symbols;
    size_t size;
    unsigned kinds; /* Symbols run from 0 to kinds - 1. */
} Sequence;

typedef struct {
    size_t correct, run, longest_run;
} Outcome;

typedef struct {
    int players, leader;
    uint32_t scores[MAX_PLAYERS];
} Scoreboard;

/* Returns false if memory ran out. */
typedef bool (*Predictor)(Sequence, Outcome *);

ALWAYS_INLINE size_t block_size(Sequence sequence, size_t start) {
    return sequence.size - start < BLOCK ? sequence.size - start : BLOCK;
}

/* A sample with no guess is neither right nor wrong, and the run goes on. */
ALWAYS_INLINE void record(Outcome *outcome, bool right, bool wrong) {
    outcome->correct += right;
    outcome->run = (outcome->run + right) & ((size_t)wrong - 1);
    if (outcome->run > outcome->longest_run) outcome->longest_run = outcome->run;
}

/* Plays one block. `hits` and `guesses` hold a word for each player; with no `guesses`, whatever
   is not a hit is wrong. Only the few players who could take the lead are followed bit by bit. */
ALWAYS_INLINE void play(Scoreboard *board, const uint64_t *hits, const uint64_t *guesses,
                        Outcome *outcome) {
    int leader = board->leader, rivals[MAX_PLAYERS], rival_count = 0;
    uint32_t *scores = board->scores, top = scores[leader];
    for (int player = 0; player < board->players; player++) {
        uint32_t reach = scores[player] + __builtin_popcountll(hits[player] & ~hits[leader]);
        bool shadowed = hits[player] == 0 || (hits[player] == hits[leader] && player < leader);
        if (player == leader || (reach >= top && !shadowed)) {
            rivals[rival_count++] = player;
        } else {
            scores[player] += __builtin_popcountll(hits[player]);
        }
    }

    Outcome so_far = *outcome;
    for (int bit = 0; bit < BLOCK; bit++) {
        bool right = hits[leader] >> bit & 1, guessed = !guesses || guesses[leader] >> bit & 1;
        record(&so_far, right, guessed & !right);
        if (rival_count == 1) continue;
        for (int rival = 0; rival < rival_count; rival++) {
            int player = rivals[rival];
            uint32_t hit = hits[player] >> bit & 1, score = scores[player] += hit;
            bool leads = hit & (score >= top);
            leader = leads ? player : leader;
            top = leads ? score : top;
        }
    }
    if (rival_count == 1) scores[leader] += __builtin_popcountll(hits[leader]);
    board->leader = leader;
    *outcome = so_far;
}

static PyObject *call_predictor(PyObject *args, Predictor predict) {
    Py_buffer data;
    int kinds;
    if (!PyArg_ParseTuple(args, "y*i", &data, &kinds)) return NULL;
    PyObject *result = NULL;
    /* Counts are kept in 32 bits, and in 24 beside a symbol. */
    if (kinds < 2 || kinds > 256 || data.len >= (kinds == 2 ? INT32_MAX : 1 << 24)) {
        PyErr_SetString(PyExc_ValueError, "too many symbols, or not 2 to 256 kinds");
    } else {
        Outcome outcome = {0};
        bool done;
        Py_BEGIN_ALLOW_THREADS
        done = predict((Sequence){data.buf, (size_t)data.len, (unsigned)kinds}, &outcome);
        Py_END_ALLOW_THREADS
        result = done ? Py_BuildValue("nn", (Py_ssize_t)outcome.correct,
                                      (Py_ssize_t)outcome.longest_run)
                      : PyErr_NoMemory();
    }
    PyBuffer_Release(&data);
    return result;
}

/* Defines call_<name>, which runs the build of the predictor <name> that suits the processor. */
#define PREDICTOR(name)                                                         \
    TARGET_X86 static bool name##_x86(Sequence sequence, Outcome *outcome) {    \
        return name(sequence, outcome);                                         \
    }                                                                           \
    static PyObject *call_##name(PyObject *Py_UNUSED(module), PyObject *args) { \
        return call_predictor(args, use_x86() ? name##_x86 : name);             \
    }

#endif
