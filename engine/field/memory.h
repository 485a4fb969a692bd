/* Allocation that cannot fail, and growing arrays. */
#ifndef BFAM_MEMORY_H
#define BFAM_MEMORY_H

#include <stdio.h>
#include <stdlib.h>

/* A half-recorded plan is of no use, so running out of memory ends the run. */
static inline void *allocated(void *block) {
    if (!block) {
        fputs("bfam: out of memory\n", stderr);
        _Exit(1);
    }
    return block;
}

#define NEW(type, count) ((type *)allocated(calloc((size_t)(count) + 1, sizeof(type))))

#define ARRAY(type)        \
    struct {               \
        type *at;          \
        size_t size, room; \
    }

/* Makes room for `extra` more elements. Pointers into the array go stale. */
#define RESERVE(array, extra)                                                              \
    do {                                                                                   \
        if ((array).size + (extra) > (array).room) {                                       \
            (array).room = ((array).size + (extra)) * 3 / 2 + 16;                          \
            (array).at = allocated(realloc((array).at, (array).room * sizeof *(array).at)); \
        }                                                                                  \
    } while (0)

#define PUSH(array, value)                  \
    do {                                    \
        RESERVE(array, 1);                  \
        (array).at[(array).size] = (value); \
        (array).size++;                     \
    } while (0)

#endif
