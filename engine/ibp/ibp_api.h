/* What Python sees of the Laporta method. system.py describes the ideas. */
#ifndef BFAM_IBP_API_H
#define BFAM_IBP_API_H
#include "field/kernel_api.h"

typedef struct ibp_system ibp_system;
typedef struct ibp_block ibp_block;

ibp_system *ibp_new(tape *t, int lines, uint64_t seed);
void ibp_free(ibp_system *s);
/* Takes vectors of the tape, laid out as identities.py says, and returns a number for the set.
 * The first `seeded` apply at every seed; one more follows for each line of `dependent`. */
uint32_t ibp_identities(ibp_system *s, size_t seeded, uint64_t dependent, const uint32_t *vectors);
/* Opens the block of a sector, after those below it. Sectors without a block count as zero. */
ibp_block *ibp_open(ibp_system *s, uint64_t sector, uint32_t identities);
/* Makes an integral the next master. */
void ibp_master(ibp_system *s, const int16_t *indices);

/* Adds the equations of all seeds with so many dots and this rank. */
void ibp_sow(ibp_system *s, ibp_block *b, int dots, int rank);
/* Whether the block's equations reduce an integral to earlier ones. */
int ibp_reduces(ibp_system *s, ibp_block *b, const int16_t *indices);

void ibp_ask_integral(ibp_system *s, const int16_t *indices);
/* Takes up what is demanded of a block. Returns the number of integrals in the demand. */
size_t ibp_take_demand(ibp_system *s, ibp_block *b);
/* Writes the dots and the rank of each of those integrals. */
void ibp_describe_demand(const ibp_block *b, int32_t *shapes);
/* Like ibp_sow, but stops as soon as the demand is reduced to masters. Returns whether it is. */
int ibp_sow_until_met(ibp_system *s, ibp_block *b, int dots, int rank);
/* Finds the equations that meet the demand, and hands their tails down to the blocks below. */
void ibp_pass_down(ibp_system *s, ibp_block *b);
/* The number of masters that the equations have tied to others on their own cut. */
size_t ibp_lost_masters(const ibp_system *s);
/* Records the reduction of each thing that was asked for, as a vector over the masters. */
void ibp_record(ibp_system *s, uint32_t *vectors);
/* Withdraws what was asked for. Returns whether any of it was left on the masters. */
int ibp_withdraw(ibp_system *s);

/* Puts the block's spare equations on trial whose seeds have up to `depth` dots and numerators,
 * and demands a random sum of the new ones. */
void ibp_try_spares(ibp_system *s, ibp_block *b, int depth);
/* Asks for the first spare equation of each block that fails if the masters take these values.
 * Writes the sectors of those blocks, and returns their number. */
size_t ibp_ask_failures(ibp_system *s, const uint64_t *masters, uint64_t *sectors);

#endif
