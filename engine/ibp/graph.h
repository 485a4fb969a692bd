/* A linear map as an acyclic graph: each node sums earlier nodes, with registers as factors. */
#ifndef BFAM_IBP_GRAPH_H
#define BFAM_IBP_GRAPH_H

#include "field/tape.h"

typedef struct {
    uint32_t node, factor;
} edge;

/* The first `leaves` nodes are the masters, and the last `roots` are what was asked for. */
typedef struct {
    tape *tape;
    uint32_t leaves, roots;
    ARRAY(edge) edges;
    ARRAY(size_t) starts; /* node v has edges[starts[v]] up to edges[starts[v + 1]] */
} graph;

/* Makes a node of the edges that were pushed since the last one. */
static inline uint32_t graph_close_node(graph *g) {
    PUSH(g->starts, g->edges.size);
    return (uint32_t)g->starts.size - 2;
}

/* Records each root as a vector over the leaves, and frees the graph. */
void ibp_evaluate(graph *g, uint32_t *vectors);

#endif
