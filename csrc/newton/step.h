/* One iteration: Mehrotra's predictor and corrector, Gondzio's correctors, and a second-order correction.

   Each limit is g + slack = 0 with a multiplier z, and a step aims at slack·z = target. It treats the limit
   as a spring, so that no weight in the matrix passes 1/softness: a stiffer one, times the square of a
   line's admittance, would round the rest of the matrix away. */

/* Where the shift is below this, no mode is waiting to grow, and noise would only push flat ones far. */
#define FLAT_SHIFT 1e-3

/* Evaluate and linearise at the iterate, and fill in `progress`. */
static void measure(Engine *e) {
    const Problem *p = &e->problem;
    const double *g = e->at.g, *slack = e->slack, *z = e->z;
    int64_t n = e->tree.nodes, limits = count_limits(p), block = 2 * e->rank + 2;
    double products = 0, worst = 0, priced = 0, value = 0, slope = 0, *excess = e->excess;
    evaluate(e, &e->at);
    e->kernels->linearise(e);
    linearise_ratings(e);
    find_slopes(e);
    memset(e->gradient, 0, n * block * sizeof(double));
    e->kernels->add_gradient(e, e->on_q, e->on_plain, e->gradient);
    SIMD(reduction(+ : products, priced, value) reduction(max : worst))
    for (int64_t k = 0; k < limits; k++) {
        excess[k] = g[k] + slack[k];
        products += slack[k] * z[k], priced += z[k] * fabs(excess[k]), value += z[k] * excess[k];
        worst = fabs(excess[k]) > worst ? fabs(excess[k]) : worst;
    }
    for (int64_t i = 0; i < 2 * n; i++) {
        double h = e->mismatch[i] = e->at.h[i];
        priced += fabs(e->price[i] * h), value += e->price[i] * h, worst = larger(fabs(h), worst);
    }
    if (e->rank == 1)
        for (int64_t i = 0; i < 2 * n; i++)
            if (p->hold[i] == 0) slope = larger(fabs(e->gradient[4 * (i >> 1) + (i & 1)]), slope);
    for (int64_t c = 0; c < p->controls; c++)
        if (isfinite(p->damping[c])) slope = larger(fabs(e->on_plain[n + c]), slope);
    Progress *now = &e->progress;
    now->cost = e->at.cost, now->value = e->at.objective + value;
    now->barrier = products / (double)larger((double)limits, 1);
    now->mismatch = worst, now->priced_mismatch = priced, now->slope = slope;
}

/* The Newton step towards `step->target`, from the engine's `mismatch` and `excess`. */
static void find_step(Engine *e, Step *step) {
    const Problem *p = &e->problem;
    int64_t n = e->tree.nodes, limits = count_limits(p), d = 2 * e->rank, block = d + 2;
    const double *z = e->z, *slack = e->slack, *excess = e->excess, *yielding = e->yielding,
                 *target = step->target;
    double *weight = e->weight, *node = step->node, *on_y = e->push_plain + n;
    SIMD()
    for (int64_t k = 0; k < limits; k++)
        weight[k] = (target[k] + z[k] * (excess[k] - slack[k])) * yielding[k];
    memset(e->push_q, 0, 4 * p->branches * sizeof(double));
    memset(e->push_plain, 0, count_plain(e) * sizeof(double));
    add_limits(e, weight, e->push_q, e->push_plain);
    memcpy(node, e->gradient, n * block * sizeof(double));
    e->kernels->add_gradient(e, e->push_q, e->push_plain, node);
    for (int64_t j = 0; j < n; j++)
        EACH(i, 2) node[block * j + d + i] = e->mismatch[2 * j + i];
#define FED(i) node[block * (p->feed_row[i] >> 1) + d + (p->feed_row[i] & 1)]
    for (int64_t c = 0; c < p->controls; c++) {
        on_y[c] += e->on_plain[n + c];
        for (int64_t i = p->feed_start[c]; i < p->feed_start[c + 1]; i++)
            FED(i) += p->feed[i] * on_y[c] * e->give[c];
    }
    SIMD()
    for (int64_t i = 0; i < n * block; i++) node[i] = -node[i];

    e->kernels->solve(e, node);

    for (int64_t c = 0; c < p->controls; c++) {
        double force = -on_y[c];
        for (int64_t i = p->feed_start[c]; i < p->feed_start[c + 1]; i++) force += p->feed[i] * FED(i);
        on_y[c] = step->y[c] = force * e->give[c];
    }
#undef FED
    double size = e->kernels->follow(e, node, e->push_q, e->push_plain);
    follow_limits(e, e->push_q, e->push_plain, step->g);
    const double *dg = step->g, *softness = p->softness, *over_slack = e->over_slack, *over_z = e->over_z;
    double primal = e->settings.to_boundary, dual = primal, *dz = step->z, *ds = step->slack;
    SIMD(reduction(max : primal, dual))
    for (int64_t k = 0; k < limits; k++) {
        double rise = weight[k] + z[k] * yielding[k] * dg[k], room = softness[k] * rise - excess[k] - dg[k];
        dz[k] = rise, ds[k] = room;
        primal = -room * over_slack[k] > primal ? -room * over_slack[k] : primal;
        dual = -rise * over_z[k] > dual ? -rise * over_z[k] : dual;
    }
    step->primal = 1 / larger(primal, size / e->settings.longest_step), step->dual = 1 / dual;
}

static void prepare(Engine *e) {
    const double *z = e->z, *slack = e->slack, *softness = e->problem.softness;
    double *yielding = e->yielding, *weight = e->weight, *over_slack = e->over_slack, *over_z = e->over_z;
    int64_t limits = count_limits(&e->problem);
    SIMD()
    for (int64_t k = 0; k < limits; k++) {
        yielding[k] = 1 / (slack[k] + softness[k] * z[k]), weight[k] = z[k] * yielding[k];
        over_slack[k] = 1 / slack[k], over_z[k] = 1 / z[k];
    }
    find_curves(e, weight);
    e->kernels->assemble(e);
}

/* Even between −√3 and √3, by Marsaglia's xorshift. */
INLINE double draw(uint64_t *state) {
    *state ^= *state << 13, *state ^= *state >> 7, *state ^= *state << 17;
    return (double)(int64_t)*state * (1.7320508075688772 / 9223372036854775808.0);
}

/* Random currents in the extra columns. The relaxation's higher rank is many small local modes, and one
   that has died out takes dozens of iterations to grow back. */
static void add_noise(Engine *e, double energy) {
    const Problem *p = &e->problem;
    int64_t d = 2 * e->rank, block = d + 2;
    for (int64_t b = 0; b < p->branches; b++) {
        int64_t f = p->ends[2 * b], t = p->ends[2 * b + 1];
        double own = larger(e->shift[f], e->shift[t]);
        double size = sqrt(energy * own / (own + FLAT_SHIFT) * larger(e->node_shift[f], e->node_shift[t]) /
                           p->length[b]);
        number over_tau = conjugate(read_number(p->inverse + 4 * b));
        for (int64_t k = 2; k < d; k += 2) {
            number kick;
            kick.re = size * draw(&e->random), kick.im = size * draw(&e->random);
            number turned = product(kick, over_tau);
            e->gradient[block * f + k] += turned.re, e->gradient[block * f + k + 1] += turned.im;
            e->gradient[block * t + k] -= kick.re, e->gradient[block * t + k + 1] -= kick.im;
        }
    }
}

/* The barrier to aim at, from the step that aims at none. It waits while the iterate has far to go: let run
   ahead, it pins the iterate to its limits. */
static double choose_barrier(Engine *e, const Step *step) {
    const Settings *s = &e->settings;
    const double *slack = e->slack, *z = e->z, *ds = step->slack, *dz = step->z;
    int64_t limits = count_limits(&e->problem);
    double now = e->progress.barrier, count = larger((double)limits, 1), reached = 0;
    double primal = smaller(step->primal, 1), dual = smaller(step->dual, 1);
    SIMD(reduction(+ : reached))
    for (int64_t k = 0; k < limits; k++) reached += (slack[k] + primal * ds[k]) * (z[k] + dual * dz[k]);
    double fall = smaller(reached / count / now, 1);
    double barrier = larger(larger(fall * fall, s->fastest_fall) * now, s->least_barrier);
    double mismatch = s->wait * e->progress.priced_mismatch / count, gain = 0;
    if (s->patience > 0) {
        e->kernels->find_strains(e, step->node, 0, e->tree.nodes, e->strain);
        for (int64_t j = 0; j < e->tree.nodes; j++) gain += e->node_shift[j] * e->strain[j];
    }
    barrier = larger(barrier, smaller(0.85 * now, mismatch));
    return larger(barrier, smaller(smaller(2 * now, s->top_barrier), s->patience * gain / count));
}

static void take_other(Engine *e) {
    Step worse = e->step;
    e->step = e->other, e->other = worse;
}

/* Gondzio's corrector: aim the products that a longer step would leave far from the barrier back near it.
   Returns whether that made the step longer. */
static int recentre(Engine *e, double barrier) {
    const double *slack = e->slack, *z = e->z, *ds = e->step.slack, *dz = e->step.z, *target = e->step.target;
    double primal = smaller(1.5 * e->step.primal + 0.15, 1), dual = smaller(1.5 * e->step.dual + 0.15, 1);
    double *better = e->other.target;
    int64_t limits = count_limits(&e->problem);
    SIMD()
    for (int64_t k = 0; k < limits; k++) {
        double reached = (slack[k] + primal * ds[k]) * (z[k] + dual * dz[k]);
        better[k] =
            target[k] + larger(smaller(larger(reached, barrier / 10), 10 * barrier) - reached, -10 * barrier);
    }
    find_step(e, &e->other);
    if (!(e->other.primal + e->other.dual >= 1.02 * (e->step.primal + e->step.dual))) return 0;
    take_other(e);
    return 1;
}

static void move(Engine *e, double share, Point *to) {
    e->kernels->move(e, &e->step, share, to);
    for (int64_t c = 0; c < e->problem.controls; c++) to->y[c] = e->at.y[c] + share * e->step.y[c];
}

/* Solve again for what the equations and limits really do along the step, unless that halves it. */
static void correct_second_order(Engine *e) {
    int64_t limits = count_limits(&e->problem);
    double share = smaller(e->step.primal, 1), over = 1 / share, *excess = e->excess;
    const double *after = e->trial.g, *before = e->at.g, *dg = e->step.g;
    move(e, share, &e->trial);
    evaluate(e, &e->trial);
    for (int64_t i = 0; i < 2 * e->tree.nodes; i++)
        e->mismatch[i] += (e->trial.h[i] - e->at.h[i]) * over + e->at.h[i];
    SIMD()
    for (int64_t k = 0; k < limits; k++) excess[k] += (after[k] - before[k]) * over - dg[k];
    memcpy(e->other.target, e->step.target, limits * sizeof(double));
    find_step(e, &e->other);
    if (smaller(e->other.primal, 1) >= share / 2) take_other(e);
}

/* Shorten the step until it leaves the equations and limits not much worse met than they were. */
static double safe_length(Engine *e, double length) {
    int64_t limits = count_limits(&e->problem);
    double allowed = larger(2 * e->progress.priced_mismatch, e->progress.barrier * limits);
    for (int tries = 0; tries < 5; tries++) {
        const double *g = e->trial.g, *slack = e->slack, *ds = e->step.slack, *z = e->z;
        double priced = 0;
        move(e, length, &e->trial);
        evaluate(e, &e->trial);
        SIMD(reduction(+ : priced))
        for (int64_t k = 0; k < limits; k++) priced += z[k] * fabs(g[k] + slack[k] + length * ds[k]);
        for (int64_t i = 0; i < 2 * e->tree.nodes; i++) priced += fabs(e->price[i] * e->trial.h[i]);
        if (priced <= allowed) break;
        length *= smaller(0.7, larger(0.2, sqrt(allowed / priced)));
    }
    return length;
}

/* Take one step and measure. Returns 0, and leaves the iterate as it was, if no step could be found. */
static int advance(Engine *e) {
    const Settings *s = &e->settings;
    Step *step = &e->step;
    int64_t limits = count_limits(&e->problem), block = 2 * e->rank + 2;
    prepare(e);
    if (!factorise(e)) return 0;
    if (s->noise > 0) add_noise(e, s->noise * e->progress.barrier);

    memset(step->target, 0, limits * sizeof(double));
    find_step(e, step);
    double barrier = choose_barrier(e, step), both = step->primal * step->dual;
    SIMD()
    for (int64_t k = 0; k < limits; k++) step->target[k] = barrier - both * step->slack[k] * step->z[k];
    find_step(e, step);
    for (int k = 0; k < s->correctors && smaller(step->primal, step->dual) < s->long_enough; k++)
        if (!recentre(e, barrier)) break;
    if (s->second_order) correct_second_order(e);

    double primal = s->to_boundary * step->primal, dual = s->to_boundary * step->dual, check = primal + dual;
    for (int64_t i = 0; i < e->tree.nodes * block; i++) check += 0 * step->node[i];
    if (!isfinite(check)) return 0;
    if (s->guarded) primal = safe_length(e, primal);
    move(e, primal, &e->at);
    SIMD()
    for (int64_t k = 0; k < limits; k++) e->slack[k] += primal * step->slack[k], e->z[k] += dual * step->z[k];
    for (int64_t j = 0; j < e->tree.nodes; j++)
        EACH(i, 2) e->price[2 * j + i] += dual * step->node[block * (j + 1) - 2 + i];
    e->progress.primal_step = primal, e->progress.dual_step = dual;
    measure(e);
    return 1;
}
