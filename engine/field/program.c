/* Checks compiled code, which may come from a file, and picks the path that replays it. */
#include "code.h"
#include "kernel_api.h"
#include "memory.h"
#include "paths.h"

typedef struct {
    size_t slots;
    uint64_t cost;
} demand;

/* Whether every instruction stays inside its routine and its slots. Adds up what a run takes. */
static int inspect(const program *p, const uint32_t *routine, demand *demands) {
    const uint32_t *word = routine + HEADER_SIZE, *end = routine + routine[HEADER_WORDS];
    size_t slots = routine[HEADER_SLOTS], deepest = 0, results = 0;
    uint64_t cost = 0;
    if (slots < FIXED_REGISTERS + (size_t)routine[HEADER_INPUTS]) return 0;
    while (word < end) {
        size_t n = COUNT(*word), left = (size_t)(end - word), skip = 1, operands, trailing = 0;
        switch (OPCODE(*word)) {
        case OP_ADD:
        case OP_SUB: operands = 2 + 2 * n, cost += n; break;
        case OP_CONSTANT: operands = 1, trailing = 1; break;
        case OP_INVERT: operands = 2 * n, cost += 3 * n + 100; break;
        case OP_RESULT:
            if (n >= routine[HEADER_OUTPUTS]) return 0;
            operands = 1, results++;
            break;
        case OP_CALL:
            if (left < 3 || word[1] >= p->count) return 0;
            if (p->routines[word[1]][HEADER_INPUTS] != n) return 0;
            if (p->routines[word[1]][HEADER_OUTPUTS] != word[2]) return 0;
            skip = 3, operands = n + word[2], cost += demands[word[1]].cost;
            if (demands[word[1]].slots > deepest) deepest = demands[word[1]].slots;
            break;
        default: return 0;
        }
        if (skip + operands + trailing > left) return 0;
        for (size_t k = 0; k < operands; k++)
            if (word[skip + k] >= slots) return 0;
        word += skip + operands + trailing;
    }
    demands[p->count] = (demand){slots + deepest, cost};
    return results == routine[HEADER_OUTPUTS];
}

program *program_new(const uint32_t *code, size_t words) {
    ARRAY(const uint32_t *) routines = {0};
    ARRAY(demand) demands = {0};
    program *p = NEW(program, 1);
    int sound = words > 0;
    for (size_t at = 0; sound && at < words; at += code[at], p->count++) {
        PUSH(routines, code + at);
        PUSH(demands, ((demand){0, 0}));
        p->routines = routines.at;
        sound =
            code[at] >= HEADER_SIZE && code[at] <= words - at && inspect(p, code + at, demands.at);
        p->slots = demands.at[p->count].slots;
        p->cost = demands.at[p->count].cost;
    }
    free(demands.at);
    if (sound) return p;
    program_free(p);
    return NULL;
}

void program_free(program *p) {
    free(p->routines);
    free(p);
}

size_t program_inputs(const program *p) { return p->routines[p->count - 1][HEADER_INPUTS]; }

size_t program_outputs(const program *p) { return p->routines[p->count - 1][HEADER_OUTPUTS]; }

uint64_t program_cost(const program *p) { return p->cost; }

size_t program_workspace(const program *p) { return LANES * (p->slots + program_outputs(p) + 1); }

typedef struct {
    const char *name;
    replay_function *replay;
} path;

static path usable_path(int k) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512ifma") && !k--) return (path){"avx512-ifma", replay_ifma};
    if (__builtin_cpu_supports("avx512f") && !k--) return (path){"avx512", replay_avx512};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && !k--)
        return (path){"avx2", replay_avx2};
#endif
    return (path){k ? NULL : "portable", replay_portable};
}

const char *replay_path(int k) { return usable_path(k).name; }

void program_run(const program *p, int path, uint64_t prime, size_t points, const uint64_t *inputs,
                 uint64_t *outputs, uint8_t *failed, uint64_t *workspace) {
    workspace += -((uintptr_t)workspace / sizeof *workspace) % LANES; /* to a cache line */
    usable_path(path).replay(p, prime, points, inputs, outputs, failed, workspace);
}
