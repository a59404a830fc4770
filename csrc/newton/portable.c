/* The engine in plain C, its work space, and the choice of instruction set. */

#include "engine.h"

#define PATH portable_path
#include "path.h"

#ifdef HAS_AVX2_PATH
extern const Path avx2_path;
#endif

const Path *engine_path(int vector) {
#ifdef HAS_AVX2_PATH
    if (vector && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2_path;
#endif
    return &portable_path;
}

size_t engine_lay_out(Engine *e, char *memory) {
    const Problem *p = &e->problem;
    int64_t n = e->tree.nodes, m = p->branches, d = 2 * e->rank, b = d + 2;
    int64_t limits = p->linear + p->rated + p->simple, plain = n + p->controls + m;
    size_t used = memory ? -(uintptr_t)memory % 64 : 64;
#define TAKE(field, count)                                                                                   \
    (e->field = memory ? (void *)(memory + used) : NULL, used += ((count) * sizeof *e->field + 63) / 64 * 64)
#define TAKE_POINT(it)                                                                                       \
    (TAKE(it.v, n * d), TAKE(it.q, 4 * m), TAKE(it.plain, plain), TAKE(it.h, 2 * n), TAKE(it.g, limits))
#define TAKE_STEP(it)                                                                                        \
    (TAKE(it.node, n * b), TAKE(it.y, p->controls), TAKE(it.g, limits), TAKE(it.z, limits),                  \
     TAKE(it.slack, limits), TAKE(it.target, limits))
    TAKE_POINT(at), TAKE_POINT(trial), TAKE(trial.x, n * d), TAKE(trial.y, p->controls);
    TAKE_STEP(step), TAKE_STEP(other);
    TAKE(jacobian, 8 * d * m), TAKE(slopes, 4 * p->rated);
    TAKE(on_q, 4 * m), TAKE(on_plain, plain), TAKE(push_q, 4 * m), TAKE(push_plain, plain);
    TAKE(gradient, n * b), TAKE(curve_q, 16 * m), TAKE(curve_plain, plain);
    TAKE(give, p->controls), TAKE(node_shift, n), TAKE(strain, n), TAKE(mismatch, 2 * n);
    TAKE(excess, limits), TAKE(yielding, limits), TAKE(weight, limits), TAKE(over_slack, limits),
        TAKE(over_z, limits);
    TAKE(diagonal, n * b * b), TAKE(off_diagonal, m * b * b), TAKE(factor, e->tree.start[n] * b * b);
    TAKE(scale, n * b), TAKE(where, n * e->tree.threads), TAKE(surplus, n), TAKE(stale, n);
    return used;
}
