/* Tries the spare equations of the blocks for relations among the masters of lower sectors. */
#include "system.h"

void ibp_try_spares(ibp_system *s, ibp_block *b, int depth) {
    for (size_t k = b->tried; k < b->spares.size; k++) {
        equation e = b->spares.at[k];
        if (b->columns.at[e.seed].dots + b->columns.at[e.seed].rank > depth) continue;
        b->spares.at[k] = b->spares.at[b->tried];
        b->spares.at[b->tried++] = e;
        ibp_demand(s, b, e, ON_CUT | TAIL, mod_random(&s->random, &s->mod));
    }
}

static uint64_t evaluate(ibp_system *s, ibp_block *b, equation e, int parts) {
    wide sum = 0;
    ibp_expand(s, b, e, parts);
    for (const summand *x = s->summands.at; x < s->summands.at + s->summands.size; x++)
        sum += (wide)x->value * x->block->columns.at[x->column].value;
    return mod_wide(sum, &s->mod);
}

/* Gives the block's integrals values that satisfy its rows, from those of the blocks below. An
 * integral that is neither a pivot nor a master cancels from all that is on trial: it is zero. */
static void solve(ibp_system *s, ibp_block *b, const uint64_t *masters) {
    uint64_t *tails = NEW(uint64_t, b->rows.size);
    for (size_t k = 0; k < b->rows.size; k++) {
        const row *r = b->rows.at + k;
        wide sum = evaluate(s, b, r->source, TAIL);
        for (const number *n = b->numbers.at + r->lower; n < b->numbers.at + r->upper; n++)
            sum += (wide)n->value * tails[n->at];
        tails[k] = mod_mul(mod_wide(sum, &s->mod), r->scale, &s->mod);
    }
    for (column *c = b->columns.at; c < b->columns.at + b->columns.size; c++)
        if (c->master != NONE) c->value = masters[c->master];
    for (size_t k = b->rows.size; k--;) {
        const row *r = b->rows.at + k;
        wide sum = tails[k];
        for (const number *n = b->numbers.at + r->upper; n < b->numbers.at + r->end; n++)
            sum += (wide)n->value * b->columns.at[n->at].value;
        b->columns.at[r->pivot].value = mod_sub(0, mod_wide(sum, &s->mod), &s->mod);
    }
    free(tails);
}

size_t ibp_ask_failures(ibp_system *s, const uint64_t *masters, uint64_t *sectors) {
    ARRAY(request) failures = {0};
    for (size_t k = 0; k < s->blocks.size; k++) {
        ibp_block *b = s->blocks.at[k];
        solve(s, b, masters);
        size_t spare = 0;
        while (spare < b->tried && !evaluate(s, b, b->spares.at[spare], ON_CUT | TAIL)) spare++;
        if (spare < b->tried) PUSH(failures, ((request){b, b->spares.at[spare]}));
    }
    ibp_withdraw(s);
    for (size_t k = 0; k < failures.size; k++) {
        ibp_ask(s, failures.at[k].block, failures.at[k].what);
        sectors[k] = failures.at[k].block->sector;
    }
    free(failures.at);
    return failures.size;
}
