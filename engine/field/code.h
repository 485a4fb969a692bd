/* The instructions of tapes and of compiled routines: 32-bit words, the first of them op | n << 3.
 *
 *             on a tape, over registers        in a routine, over slots
 *   ADD, SUB  out, c, n pairs (a, b)           the same: out = c +- sum a b
 *   CONSTANT  out, value                       the same
 *   INVERT    out, a                           n pairs (out, a), inverted together
 *   CALL      out, outputs, call, n arguments  routine, outputs, n arguments, the outputs' slots
 *   INPUT     out                              none: the inputs follow the three fixed slots
 *   RESULT    none                             slot, which is the routine's n-th output
 *
 * A routine starts with a header. A program is routines in a row, each calling only earlier ones;
 * the last is the main one. Checkpoints store programs, so this layout is a file format.
 */
#ifndef BFAM_CODE_H
#define BFAM_CODE_H

#include <stddef.h>
#include <stdint.h>

enum { OP_ADD, OP_SUB, OP_CONSTANT, OP_INVERT, OP_CALL, OP_INPUT, OP_RESULT };
enum { ZERO, ONE, MINUS_ONE, FIXED_REGISTERS };
enum { HEADER_WORDS, HEADER_SLOTS, HEADER_INPUTS, HEADER_OUTPUTS, HEADER_SIZE };
enum { LANES = 8 };
enum { SHORT = 6 }; /* sums of up to so many terms are replayed by unrolled code */

#define INLINED inline __attribute__((always_inline))

#define OPCODE(word) ((word) & 7)
#define COUNT(word) ((size_t)((word) >> 3))
#define INSTRUCTION(op, n) ((uint32_t)(op) | (uint32_t)(n) << 3)

struct program {
    size_t count;
    const uint32_t **routines;
    size_t slots;  /* of the deepest chain of calls */
    uint64_t cost; /* multiply-adds for one point */
};

#endif
