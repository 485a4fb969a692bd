/* The inside of a Laporta system: a block of equations for each sector. */
#ifndef BFAM_IBP_SYSTEM_H
#define BFAM_IBP_SYSTEM_H

#include "field/tape.h"
#include "ibp_api.h"

enum { MAX_LINES = 64 };
#define NONE UINT32_MAX

/* A map from well-mixed 64-bit keys to numbers, with open addressing. */
typedef struct {
    struct slot {
        uint64_t key;
        uint32_t successor; /* the number plus one, or 0 in an empty slot */
    } *slots;
    size_t size, mask;
} table;

/* factor * a_raised * I(a + e_raised - e_lowered), where a line of -1 stands for none. */
typedef struct {
    int8_t raised, lowered;
    uint32_t factor;
    uint64_t value; /* of the factor */
    uint64_t step;  /* what the shift adds to an integral's key */
} term;

typedef struct {
    size_t first, shifting, end; /* in the system's terms; those before `shifting` do not shift */
} identity;

typedef struct {
    uint32_t first, seeded;
    uint64_t dependent; /* the lines that are written in terms of others */
} identity_set;

/* An integral of a block. */
typedef struct {
    uint64_t key;    /* linear in the indices, with random weights */
    uint64_t weight; /* orders the integrals, up to ties */
    uint64_t demand; /* its factor in a random sum of all that was asked for */
    uint64_t value;  /* what is left of that factor, or the integral's value in a trial */
    uint32_t master; /* its position among the masters, or NONE */
    uint32_t node;   /* in the graph that is recorded, or NONE */
    int16_t dots, rank;
    uint16_t sown; /* how many identities have been applied at this seed */
} column;

typedef struct {
    uint32_t seed, identity;
} equation;

typedef struct __attribute__((packed)) {
    uint32_t at;
    uint64_t value;
} number;

/* On the cut, pivot + sum upper = scale * (equation + sum lower), where the upper numbers multiply
 * columns and the lower ones earlier rows. */
typedef struct {
    equation source;
    uint32_t pivot;
    size_t lower, upper, end; /* in the block's numbers */
    uint64_t scale;
    uint64_t share; /* the multiple of this row that the demand takes */
} row;

struct ibp_block {
    uint64_t sector;
    identity_set identities;
    table columns_by_key;
    ARRAY(column) columns;
    ARRAY(int16_t) indices;
    ARRAY(uint32_t) row_of; /* by column: the row whose pivot it is, or NONE */
    ARRAY(row) rows;
    ARRAY(number) numbers;
    ARRAY(equation) spares; /* the equations that add nothing on the cut */
    size_t tried;           /* how many of them are on trial */
    size_t rewritten;       /* the columns before this one are rid of dependent numerators */
    size_t unmet;           /* the columns other than masters on which some demand is left */
    ARRAY(equation) needed;
};

/* A term of an equation at a seed. */
typedef struct {
    ibp_block *block;
    uint32_t column;
    int32_t multiple; /* of the term's factor */
    const term *term; /* null for the sum of the terms that do not shift */
    uint64_t value;
} summand;

/* An integral, or else the left side of an equation. It is zero if it has no block. */
typedef struct {
    ibp_block *block;
    equation what; /* the identity is NONE for the integral `seed` */
} request;

struct ibp_system {
    tape *tape;
    modulus mod;
    int lines;
    uint64_t random, steps[MAX_LINES];
    ARRAY(term) terms;
    ARRAY(identity) identities;
    ARRAY(identity_set) sets;
    ARRAY(ibp_block *) blocks;
    table blocks_by_sector;
    table registers_by_value;
    ARRAY(request) requests;
    uint32_t master_count, lost_masters;
    ARRAY(summand) summands; /* of the equation that was expanded last */
    ARRAY(wide) sums;        /* by column; zero between eliminations */
    ARRAY(uint64_t) pending; /* a bit for each row; zero between eliminations */
    ARRAY(uint32_t) touched;
};

enum { ON_CUT = 1, TAIL = 2 };

uint32_t ibp_lookup(const table *t, uint64_t key);
void ibp_insert(table *t, uint64_t key, uint32_t value);

static inline uint64_t scrambled(uint64_t x) {
    x *= 0x9e3779b97f4a7c15u;
    return x ^ x >> 32;
}

static inline const int16_t *indices_of(const ibp_system *s, const ibp_block *b, uint32_t c) {
    return b->indices.at + (size_t)c * (size_t)s->lines;
}

/* The column of an integral of the block, which is added if it is new. */
uint32_t ibp_column(ibp_system *s, ibp_block *b, const int16_t *indices);
/* Whether the first column comes after the second in the order of elimination. */
int ibp_heavier(const ibp_system *s, const ibp_block *b, uint32_t first, uint32_t second);
/* Leaves the chosen parts of an equation, or a lone integral, in the system's summands. */
void ibp_expand(ibp_system *s, ibp_block *b, equation e, int parts);
/* Adds a multiple of those parts to the demand. */
void ibp_demand(ibp_system *s, ibp_block *b, equation e, int parts, uint64_t multiple);
void ibp_ask(ibp_system *s, ibp_block *b, equation e);

#endif
