/* The cost, the equations and the limits, as functions of the quantities and the plain values. */

INLINE int64_t count_limits(const Problem *p) { return p->linear + p->rated + p->simple; }
INLINE int64_t count_plain(const Engine *e) {
    return e->tree.nodes + e->problem.controls + e->problem.branches;
}

/* A control's cost at y, or its first or second derivative. */
INLINE double cost_of(const Problem *p, int64_t control, double y, int derivative) {
    double sum = 0;
    for (int64_t k = p->degree; k >= 1 && k >= derivative; k--) {
        double factor = derivative == 0 ? 1 : derivative == 1 ? k : k * (k - 1);
        sum = sum * y + factor * p->cost[p->degree * control + k - 1];
    }
    return derivative ? sum : sum * y;
}

/* Everything in `at`, from its x and y. */
static void evaluate(const Engine *e, Point *at) {
    const Problem *p = &e->problem;
    int64_t n = e->tree.nodes, k = 0;
    double pulled = 0, cost = 0;
    vec pulled_q = every(0);
    e->kernels->evaluate(e, at);
    for (int64_t j = 0; j < n; j++) {
        EACH(i, 2) at->h[2 * j + i] = p->demand[2 * j + i] + p->shunt[2 * j + i] * at->plain[j];
        pulled += p->node_pull[j] * at->plain[j];
    }
    for (int64_t b = 0; b < p->branches; b++) {
        double *from = at->h + 2 * p->ends[2 * b], *to = at->h + 2 * p->ends[2 * b + 1];
        vec q = load(at->q + 4 * b), sum = plus(apply(p->flow + 16 * b, q), pair(from, to));
        store_half(from, sum), store_upper(to, sum);
        pulled_q = add_product(pulled_q, q, load(p->pull + 4 * b));
    }
    for (int64_t c = 0; c < p->controls; c++) {
        double y = at->plain[n + c] = at->y[c];
        for (int64_t i = p->feed_start[c]; i < p->feed_start[c + 1]; i++)
            at->h[p->feed_row[i]] -= p->feed[i] * y;
        cost += cost_of(p, c, y, 0);
    }
    at->cost = cost, at->objective = cost + pulled + total(pulled_q);
    for (; k < p->linear; k++)
        at->g[k] = total(times(load(p->form + 4 * k), load(at->q + 4 * p->subject[k]))) - p->limit[k];
    for (; k < p->linear + p->rated; k++) {
        vec q = load(at->q + 4 * (p->subject[k] >> 1));
        const double *flow = p->flow + 8 * p->subject[k];
        number s = {total(times(load(flow), q)), total(times(load(flow + 4), q))};
        at->g[k] = (squared(s) / p->limit[k] - p->limit[k]) / 2;
    }
    for (int64_t i = 0; i < p->simple; i++, k++)
        at->g[k] = p->sign[i] * (at->plain[p->subject[k]] - p->limit[k]);
}

/* The slope of each rated end's limit in its branch's quantities. */
static void linearise_ratings(Engine *e) {
    const Problem *p = &e->problem;
    for (int64_t i = 0, k = p->linear; i < p->rated; i++, k++) {
        vec q = times(load(e->at.q + 4 * (p->subject[k] >> 1)), every(1 / p->limit[k]));
        vec real = load(p->flow + 8 * p->subject[k]), reactive = load(p->flow + 8 * p->subject[k] + 4);
        vec slope = times(real, every(total(times(real, q))));
        store(e->slopes + 4 * i, add_product(slope, reactive, every(total(times(reactive, q)))));
    }
}

INLINE void add_row(double *to, const double *row, double weight) {
    store(to, add_product(load(to), load(row), every(weight)));
}

/* Add the slope of weight·g, in the quantities and the plain values. */
static void add_limits(const Engine *e, const double *weight, double *on_q, double *on_plain) {
    const Problem *p = &e->problem;
    int64_t k = 0;
    for (; k < p->linear; k++) add_row(on_q + 4 * p->subject[k], p->form + 4 * k, weight[k]);
    for (int64_t i = 0; i < p->rated; i++, k++)
        add_row(on_q + 4 * (p->subject[k] >> 1), e->slopes + 4 * i, weight[k]);
    for (int64_t i = 0; i < p->simple; i++, k++) on_plain[p->subject[k]] += p->sign[i] * weight[k];
}

/* How the limits follow a move of the quantities and the plain values, to first order. */
static void follow_limits(const Engine *e, const double *q, const double *plain, double *g) {
    const Problem *p = &e->problem;
    int64_t k = 0;
    for (; k < p->linear; k++) g[k] = total(times(load(p->form + 4 * k), load(q + 4 * p->subject[k])));
    for (int64_t i = 0; i < p->rated; i++, k++)
        g[k] = total(times(load(e->slopes + 4 * i), load(q + 4 * (p->subject[k] >> 1))));
    for (int64_t i = 0; i < p->simple; i++, k++) g[k] = p->sign[i] * plain[p->subject[k]];
}

/* The Lagrangian's slope in the quantities and the plain values. */
static void find_slopes(Engine *e) {
    const Problem *p = &e->problem;
    int64_t n = e->tree.nodes;
    for (int64_t b = 0; b < p->branches; b++) {
        double prices[4];
        store(prices, pair(e->price + 2 * p->ends[2 * b], e->price + 2 * p->ends[2 * b + 1]));
        store(e->on_q + 4 * b, plus(load(p->pull + 4 * b), combine(p->flow + 16 * b, 4, prices)));
        e->on_plain[n + p->controls + b] = 0;
    }
    for (int64_t j = 0; j < n; j++)
        e->on_plain[j] =
            p->node_pull[j] + p->shunt[2 * j] * e->price[2 * j] + p->shunt[2 * j + 1] * e->price[2 * j + 1];
    for (int64_t c = 0; c < p->controls; c++) {
        double slope = cost_of(p, c, e->at.y[c], 1);
        for (int64_t i = p->feed_start[c]; i < p->feed_start[c + 1]; i++)
            slope -= p->feed[i] * e->price[p->feed_row[i]];
        e->on_plain[n + c] = slope;
    }
    add_limits(e, e->z, e->on_q, e->on_plain);
}

INLINE void add_outer(vec *matrix, const double *row, double weight) {
    vec weighted = times(load(row), every(weight));
    EACH(a, 4) matrix[a] = add_product(matrix[a], weighted, every(row[a]));
}

/* The curvature that the limits give, each as a spring of the given stiffness; and each control's give. */
static void find_curves(Engine *e, const double *stiffness) {
    const Problem *p = &e->problem;
    int64_t k = 0, n = e->tree.nodes;
    memset(e->curve_q, 0, 16 * p->branches * sizeof(double));
    memset(e->curve_plain, 0, count_plain(e) * sizeof(double));
    for (; k < p->linear + p->rated; k++) {
        double *curve = e->curve_q + 16 * (k < p->linear ? p->subject[k] : p->subject[k] >> 1);
        vec sum[4];
        EACH(a, 4) sum[a] = load(curve + 4 * a);
        if (k < p->linear) add_outer(sum, p->form + 4 * k, stiffness[k]);
        else {
            add_outer(sum, e->slopes + 4 * (k - p->linear), stiffness[k]);
            EACH(i, 2) add_outer(sum, p->flow + 8 * p->subject[k] + 4 * i, e->z[k] / p->limit[k]);
        }
        EACH(a, 4) store(curve + 4 * a, sum[a]);
    }
    for (; k < count_limits(p); k++) e->curve_plain[p->subject[k]] += stiffness[k];
    for (int64_t c = 0; c < p->controls; c++) {
        /* A concave cost counts only as far as the control's limits outweigh it. */
        double limits = e->curve_plain[n + c];
        e->give[c] = 1 / (larger(fabs(limits + cost_of(p, c, e->at.y[c], 2)), limits / 2) + p->damping[c]);
    }
}
