/* ESTANet: flags mistakes in a procedure, one picture or frame of features at a time.
 *
 * Ownership. You free what a load or new call gives you, streams before their model. Every const
 * pointer that the library returns stays the library's. Nothing keeps a pointer that you pass in,
 * except the calls that load from memory.
 *
 * Threads. A model is immutable: share it freely. A stream serves one call at a time, from any
 * thread; a second call at the same moment gets ESTANET_BUSY.
 *
 * Errors. A call that fails changes nothing. The library never exits or prints.
 */
#ifndef ESTANET_H
#define ESTANET_H

#include <stddef.h>
#include <stdint.h>

#if !defined(ESTANET_BUILD_SHARED)
#define ESTANET_API
#elif defined(_WIN32)
#define ESTANET_API __declspec(dllexport)
#else
#define ESTANET_API __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

#define ESTANET_DETECTORS 4 /* in the order s_st, s_lg, e_st, e_lg */

typedef struct estanet_model estanet_model;
typedef struct estanet_stream estanet_stream;

typedef enum {
    ESTANET_OK = 0,
    ESTANET_BAD_ARGUMENT = 1,
    ESTANET_BAD_FRAME = 2,    /* the wrong width, a value that is not finite, or a bad picture */
    ESTANET_BAD_BUNDLE = 3,   /* missing, cut, altered, or of a newer format */
    ESTANET_BAD_SNAPSHOT = 4, /* cut, altered, of a newer format, or from another model */
    ESTANET_BAD_KERNEL = 5,   /* ESTANET_KERNEL names a kernel that this CPU cannot run */
    ESTANET_BUSY = 6,
    ESTANET_NO_MEMORY = 7
} estanet_status;

/* Why the last failed call on this thread failed. */
ESTANET_API const char *estanet_last_error(void);

/* ---- Models ---- */

typedef struct { /* may gain fields at the end */
    int feature_dim, class_count;
    const char *const *classes; /* UTF-8 names */
    double fps;
    const char *kernel;
    int takes_pictures; /* 1 if estanet_step_picture works with this model */
} estanet_info;

/* Reads weights.bin, rules.bin and any extractor.bin of a bundle folder (a UTF-8 path); what
 * happens to the files later does not matter. A frame is split over 1 to 4 threads. */
ESTANET_API estanet_status estanet_model_load(const char *bundle, int threads,
                                              estanet_model **model);
/* The same from the bytes of the first two files, which must outlive the model. Bytes that are
 * aligned to 64 are used in place; others are copied. */
ESTANET_API estanet_status estanet_model_load_memory(const void *weights, size_t weights_size,
                                                     const void *rules, size_t rules_size,
                                                     int threads, estanet_model **model);
/* The same with extractor.bin too, which pictures need. `extractor` may be NULL. */
ESTANET_API estanet_status estanet_model_load_memory_with_extractor(
    const void *weights, size_t weights_size, const void *rules, size_t rules_size,
    const void *extractor, size_t extractor_size, int threads, estanet_model **model);
ESTANET_API const estanet_info *estanet_model_info(const estanet_model *model);
ESTANET_API void estanet_model_free(estanet_model *model);

typedef struct { /* steps that are done several times over; each time is a round */
    const char *name;
    int least, most; /* rounds; `most` is 0 for no limit */
    int step_count;
    const int *steps; /* classes */
} estanet_loop;

ESTANET_API const estanet_loop *estanet_model_loops(const estanet_model *model, int *count);

/* ---- Verdicts: each belongs to its stream, and holds until that stream's next call ---- */

typedef enum {
    ESTANET_INCONSISTENT = 0, /* the vote's flag turned on */
    ESTANET_SKIPPED = 1,      /* `other` began without the step, or the run ended */
    ESTANET_OUT_OF_ORDER = 2, /* the step came after `other` */
    ESTANET_REPEATED = 3,
    ESTANET_UNFAMILIAR = 4, /* the scene is unlike the training recordings */
    ESTANET_UNUSUAL = 5,    /* the score reached the threshold that export set */
    ESTANET_TOO_SHORT = 6,
    ESTANET_TOO_LONG = 7,   /* raised while the step goes on */
    ESTANET_TOO_FEW = 8,    /* rounds: `step` is the loop's first, and `round` the count */
    ESTANET_TOO_MANY = 9,   /* the same */
    ESTANET_FORBIDDEN = 10, /* raised while the step goes on */
    ESTANET_STALLED = 11    /* a caution: work has stopped, and the step is still to do */
} estanet_alert_kind;

enum { ESTANET_DONE = 1, ESTANET_ALLOWED = 2 }; /* the bits of a checklist entry */

typedef struct {
    int kind;          /* an estanet_alert_kind */
    int step;          /* the class that the alert is about */
    int other;         /* a class, or -1 */
    int16_t round;     /* counted from 1, for a step in a loop; else 0 */
    int16_t put_right; /* 1 once the skipped step or the missing round was done after all */
    int64_t frame;     /* counted from 0; its time is frame / fps */
} estanet_alert;

/* Such as "skipped"; NULL if there is no such kind. */
ESTANET_API const char *estanet_alert_name(int kind);
/* 1 for the kinds that a run records, and that make it not ok. */
ESTANET_API int estanet_alert_is_mistake(int kind);
/* Words an alert for the operator, in UTF-8. Returns the whole length, as snprintf does. */
ESTANET_API size_t estanet_alert_message(const estanet_model *model, const estanet_alert *alert,
                                         char *buffer, size_t size);

typedef struct {
    int step;           /* a class */
    int round;          /* counted from 1, for a step in a loop; else 0 */
    int64_t start, end; /* its first frame, and the one after its last */
} estanet_visit;

/* Why part of a run was not seen. */
enum { ESTANET_GAP = 1, ESTANET_UNFAMILIAR_SCENE = 2, ESTANET_INTERRUPTED = 4 };

/* One run of the procedure. It belongs to its stream, and holds until that stream's next call. */
typedef struct {        /* may gain fields at the end */
    int64_t number;     /* counted from 1 */
    int64_t start, end; /* its first frame, and the one after its last */
    int ok;             /* 1 if it has no alerts */
    int unseen;         /* bits of the enum above */
    int step_count;
    const estanet_visit *steps;
    int alert_count;
    const estanet_alert *alerts; /* those about its steps' order, counts and times */
    int put_right;               /* 1 if it has alerts, and all were put right */
} estanet_record;

typedef struct { /* may gain fields at the end */
    int64_t frame;
    int error;                      /* the paper's flag, 0 or 1 */
    int votes;                      /* pairs of detectors that differ, 0 to 4 */
    int actions[ESTANET_DETECTORS]; /* smoothed classes */
    int step;                       /* the most common of them; a tie goes to the earlier */
    float score;                    /* 0 to 1; higher is more likely a mistake */
    int familiar;                   /* 0 while order alerts are held back */
    const uint8_t *checklist;       /* (class_count) */
    const float *logits;            /* (4, class_count) */
    int alert_count;
    const estanet_alert *alerts;
    int current;               /* the tracker's best guess at the step; -1 between runs */
    const estanet_record *run; /* the run that this frame closed, or NULL */
    const int *counts;         /* for each loop, the rounds begun in this run */
    int put_right_count;
    const estanet_alert *put_right; /* earlier alerts that this frame put right */
} estanet_verdict;

/* ---- Streams: one for each recording or camera ---- */

ESTANET_API estanet_status estanet_stream_new(const estanet_model *model, estanet_stream **stream);
ESTANET_API void estanet_stream_free(estanet_stream *stream);

/* Takes one frame of `width` features. Allocates nothing. */
ESTANET_API estanet_status estanet_step(estanet_stream *stream, const float *features, size_t width,
                                        const estanet_verdict **verdict);
/* Steps `count` streams of one model, reading the weights once. `features` is (count, width). */
ESTANET_API estanet_status estanet_step_many(estanet_stream *const *streams, size_t count,
                                             const float *features, size_t width,
                                             const estanet_verdict **verdicts);
/* The same as `frames` steps, but faster. Calls `each` with every verdict, in order. */
ESTANET_API estanet_status estanet_run(estanet_stream *stream, const float *features, size_t frames,
                                       size_t width, void (*each)(void *, const estanet_verdict *),
                                       void *context);
/* Optional: does the work that needs no frame now, so that the next step answers sooner. */
ESTANET_API estanet_status estanet_prepare(estanet_stream *stream);
/* Gives the alerts due because the recording ended, in a verdict whose other fields mean nothing.
 */
ESTANET_API estanet_status estanet_finish(estanet_stream *stream, const estanet_verdict **verdict);
/* Makes the stream exactly a new one, continuous if it was. */
ESTANET_API estanet_status estanet_reset(estanet_stream *stream);

/* ---- Pictures: for a bundle whose extractor the core runs, dinov2-motion in int8 or tiny ---- */

typedef enum {
    ESTANET_RGB = 0,
    ESTANET_BGR = 1,
    ESTANET_RGBA = 2,
    ESTANET_BGRA = 3,
    ESTANET_GREY = 4,
    ESTANET_NV12 = 5, /* Y, then a plane of U and V in turn, at half the width and height */
    ESTANET_NV21 = 6, /* the same, with V first */
    ESTANET_I420 = 7, /* Y, then U and V at half the width and height */
    ESTANET_YUYV = 8  /* one plane: Y, U, Y, V for each two pixels */
} estanet_pixels;

enum { ESTANET_BT601 = 1, ESTANET_BT709 = 2, ESTANET_BT2020 = 3 };
enum { ESTANET_LIMITED_RANGE = 1, ESTANET_FULL_RANGE = 2 };

/* From `strides` on, zero means the usual. */
typedef struct {
    int pixels;               /* an estanet_pixels */
    int width, height;        /* as stored: 1 to 16,384 */
    const uint8_t *planes[3]; /* each one's top row */
    int strides[3];           /* bytes from a row to the next; usually, no padding */
    int turns;                /* quarter turns clockwise that make it upright, 0 to 3 */
    int mirrored;             /* 1 swaps left and right, after the turns */
    int matrix;       /* of YUV; usually BT.709 from 720 rows or 1280 columns, else BT.601 */
    int range;        /* of YUV; usually limited */
    int frames;       /* the model's frames that it stands for, after missed ones */
    double region[4]; /* x, y, width, height, as fractions of the upright picture */
} estanet_picture;

/* Takes one picture of any size. Allocates nothing, and runs no network on a still scene. If it
 * stands for several frames, the verdict is the last one's, with the alerts and the run of them
 * all. More than 2 s of missed frames are a gap. A region of zeros is the bundle's own. */
ESTANET_API estanet_status estanet_step_picture(estanet_stream *stream,
                                                const estanet_picture *picture,
                                                const estanet_verdict **verdict);

/* ---- Runs: a stream is one run, until it is ended or made continuous ---- */

/* From now on, the stream finds where each run starts and ends. Needs a bundle exported with data.
 */
ESTANET_API estanet_status estanet_set_continuous(estanet_stream *stream);
/* Nothing was seen for so long: the clock moves on, and what may have happened is not blamed. In a
 * continuous stream, a gap longer than a usual run closes the run; otherwise `closed` gets NULL. */
ESTANET_API estanet_status estanet_gap(estanet_stream *stream, double seconds,
                                       const estanet_record **closed);
/* Closes the run under way; `closed` gets NULL if there is none. With `interrupted`, nothing that
 * was still to come is blamed, and the next frame may be from the middle of a run. */
ESTANET_API estanet_status estanet_end_run(estanet_stream *stream, int interrupted,
                                           const estanet_record **closed);
/* Gives the run under way as it stands, or NULL. Changes nothing. */
ESTANET_API estanet_status estanet_run_so_far(estanet_stream *stream,
                                              const estanet_record **record);

/* A snapshot resumes exactly, in any stream of the same bundle. Its size is fixed for a model. */
ESTANET_API size_t estanet_snapshot_size(const estanet_stream *stream);
ESTANET_API estanet_status estanet_snapshot(estanet_stream *stream, void *buffer, size_t size);
ESTANET_API estanet_status estanet_restore(estanet_stream *stream, const void *buffer, size_t size);

#ifdef __cplusplus
}
#endif
#endif
