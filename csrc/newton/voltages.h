/* All that depends on the voltages: the branches' quantities, their derivatives, and the Newton matrix.

   A branch's Jacobian has four rows of 2·D numbers: the from end's coordinates, then the to end's. */

/* Half the gradient of a node's |V|². */
INLINE void NAMED(radial)(const double *x, double *out) {
    EACH(k, D) out[k] = R == 1 && k == 1 ? 0 : x[k];
}

/* The voltage behind the tap, and the series current, in one column. */
INLINE void NAMED(phasors)(const Problem *p, const double *v, int64_t b, int column, number *u, number *i) {
    const double *from = v + D * p->ends[2 * b] + 2 * column, *to = v + D * p->ends[2 * b + 1] + 2 * column;
    *u = product(read_number(from), read_number(p->inverse + 4 * b));
    *i = product((number){u->re - to[0], u->im - to[1]}, read_number(p->inverse + 4 * b + 2));
}

/* V, each |V|², the quantities and the angles, from `x`. */
static void NAMED(evaluate)(const Engine *e, Point *at) {
    const Problem *p = &e->problem;
    for (int64_t j = 0; j < e->tree.nodes; j++) {
        const double *x = at->x + D * j;
        double *v = at->v + D * j, w = 0;
        if (R == 1) v[0] = x[0] * cos(x[1]), v[1] = x[0] * sin(x[1]);
        else
            EACH(k, D) v[k] = x[k];
        EACH(k, D) w += v[k] * v[k];
        at->plain[j] = w;
    }
    double *angle = at->plain + e->tree.nodes + p->controls;
    for (int64_t b = 0; b < p->branches; b++) {
        double q[4] = {0};
        EACH(c, R) {
            number u, i;
            NAMED(phasors)(p, at->v, b, c, &u, &i);
            number s = product(u, conjugate(i));
            q[0] += squared(u), q[1] += s.re, q[2] += s.im, q[3] += squared(i);
        }
        EACH(k, 4) at->q[4 * b + k] = q[k];
        if (R == 1) angle[b] = at->x[2 * p->ends[2 * b] + 1] - at->x[2 * p->ends[2 * b + 1] + 1];
    }
}

/* `to->x`, a share of the step from the iterate. A row's length moves to first order only:
   a straight step that turned it by θ would lengthen it by θ²/2, and break the voltage limits. */
static void NAMED(move)(const Engine *e, const Step *step, double share, Point *to) {
    for (int64_t j = 0; j < e->tree.nodes; j++) {
        const double *x = e->at.x + D * j, *d = step->node + B * j;
        double moved[D];
        EACH(k, D) moved[k] = x[k] + share * d[k];
        if (R > 1) {
            double along = 0, after = 0, w = e->at.plain[j];
            EACH(k, D) along += x[k] * d[k], after += moved[k] * moved[k];
            EACH(k, D) moved[k] *= (1 + share * along / w) * sqrt(w / after);
        }
        EACH(k, D) to->x[D * j + k] = moved[k];
    }
}

static void NAMED(linearise)(Engine *e) {
    const Problem *p = &e->problem;
    for (int64_t b = 0; b < p->branches; b++) {
        number over_tau = conjugate(read_number(p->inverse + 4 * b));
        number over_z = conjugate(read_number(p->inverse + 4 * b + 2));
        double *jacobian = e->jacobian + 8 * D * b;
        EACH(c, R) {
            number u, i;
            NAMED(phasors)(p, e->at.v, b, c, &u, &i);
            number in_u[4] = {scaled(u, 2), i, {-i.im, i.re}, {0, 0}};
            number in_i[4] = {{0, 0}, u, {u.im, -u.re}, scaled(i, 2)};
            EACH(a, 4) {
                number across = product(in_i[a], over_z);
                number ends[2] = {product(sum_of(in_u[a], across), over_tau), scaled(across, -1)};
                EACH(end, 2) {
                    number slope = ends[end];
                    if (R == 1) {
                        int64_t j = p->ends[2 * b + end];
                        slope = product(slope, conjugate(read_number(e->at.v + 2 * j)));
                        slope.re *= 1 / e->at.x[2 * j];
                    }
                    jacobian[2 * D * a + D * end + 2 * c] = slope.re;
                    jacobian[2 * D * a + D * end + 2 * c + 1] = slope.im;
                }
            }
        }
    }
}

/* Where the k-th two of a branch's 2·D coordinates lie in an array of blocks. */
INLINE int64_t NAMED(place)(const int64_t *ends, int k) { return B * ends[k / R] + 2 * (k % R); }

/* Add to the blocks `out` the gradient in x of on_q·quantities + on_plain·plain. */
static void NAMED(add_gradient)(const Engine *e, const double *on_q, const double *on_plain, double *out) {
    const Problem *p = &e->problem;
    const double *on_angle = on_plain + e->tree.nodes + p->controls;
    static const double TURN[4] = {0, 1, 0, -1};
    for (int64_t j = 0; j < e->tree.nodes; j++) {
        double radial[D];
        NAMED(radial)(e->at.x + D * j, radial);
        EACH(k, D) out[B * j + k] += 2 * on_plain[j] * radial[k];
    }
    for (int64_t b = 0; b < p->branches; b++)
        EACH(k, R) {
            double *low = out + NAMED(place)(p->ends + 2 * b, 2 * k),
                   *high = out + NAMED(place)(p->ends + 2 * b, 2 * k + 1);
            vec sum = combine(e->jacobian + 8 * D * b + 4 * k, 2 * D, on_q + 4 * b);
            if (R == 1) sum = add_product(sum, load(TURN), every(on_angle[b]));
            sum = plus(sum, pair(low, high));
            store_half(low, sum), store_upper(high, sum);
        }
}

/* How the quantities and the plain values follow a step, to first order. Returns the step's size: at
   rank 1 the largest turn across a branch, else the largest move of a voltage. */
static double NAMED(follow)(const Engine *e, const double *step, double *q, double *plain) {
    const Problem *p = &e->problem;
    double *angle = plain + e->tree.nodes + p->controls, size = 0;
    for (int64_t j = 0; j < e->tree.nodes; j++) {
        double radial[D], along = 0, length = 0;
        NAMED(radial)(e->at.x + D * j, radial);
        EACH(k, D) along += radial[k] * step[B * j + k], length += step[B * j + k] * step[B * j + k];
        plain[j] = 2 * along;
        if (R > 1) size = larger(length, size);
    }
    for (int64_t b = 0; b < p->branches; b++) {
        const int64_t *ends = p->ends + 2 * b;
        vec sum[4] = {every(0), every(0), every(0), every(0)};
        EACH(k, R) {
            vec moved = pair(step + NAMED(place)(ends, 2 * k), step + NAMED(place)(ends, 2 * k + 1));
            EACH(a, 4) sum[a] = add_product(sum[a], load(e->jacobian + 8 * D * b + 2 * D * a + 4 * k), moved);
        }
        store(q + 4 * b, totals(sum[0], sum[1], sum[2], sum[3]));
        if (R == 1)
            angle[b] = step[B * ends[0] + 1] - step[B * ends[1] + 1],
            size = larger(angle[b] * angle[b], size);
    }
    return sqrt(size);
}

/* For each node in from:to, the curvature along a step that one unit of its shift would give. */
static void NAMED(find_strains)(const Engine *e, const double *step, int64_t from, int64_t to,
                                double *strain) {
    const Problem *p = &e->problem;
    for (int64_t j = from; j < to; j++) {
        double length = 0;
        EACH(k, D) length += step[B * j + k] * step[B * j + k];
        strain[j] = e->settings.node_shift * length;
    }
    for (int64_t b = p->branch_start[from]; b < p->branch_start[to]; b++) {
        const int64_t *ends = p->ends + 2 * b;
        number turn = R == 1 ? (number){1, 0} : read_number(p->inverse + 4 * b);
        double drop = 0;
        EACH(c, R) {
            number u = product(read_number(step + B * ends[0] + 2 * c), turn);
            drop += squared(sum_of(u, scaled(read_number(step + B * ends[1] + 2 * c), -1)));
        }
        drop *= e->settings.branch_shift / p->length[b];
        EACH(end, 2)
            if (ends[end] < to) strain[ends[end]] += drop / 2;
    }
}

static void NAMED(assemble_node)(Engine *e, int64_t j) {
    const Problem *p = &e->problem;
    double *block = e->diagonal + BB * j, radial[D], w = 0;
    NAMED(radial)(e->at.x + D * j, radial);
    EACH(k, D) w += radial[k] * radial[k];
    double on_size = p->hold[2 * j], on_direction = p->hold[2 * j + 1];
    double across = on_direction + (R > 1 ? 2 * e->on_plain[j] : 0);
    double along = on_size + 2 * e->on_plain[j] + 4 * w * e->curve_plain[j];
    EACH(c, D)
        EACH(k, D) block[B * c + k] = (along - across) / w * radial[c] * radial[k] + (c == k) * across;
    if (R == 1) block[0] = along;
    EACH(i, 2) {
        EACH(k, D) block[B * (D + i) + k] = block[B * k + D + i] = 2 * p->shunt[2 * j + i] * radial[k];
        EACH(k, 2) block[B * (D + i) + D + k] = i == k ? -EQUATION_SOFTNESS : 0;
    }
}

/* Add the Hessian of on_q·quantities, which is ff·|V_f|² + tt·|V_t|² + Re(ft·V_f·conj(V_t)). */
INLINE void NAMED(add_form)(const Engine *e, int64_t b, double h[2 * D][2 * D]) {
    const Problem *p = &e->problem;
    const double *c = e->on_q + 4 * b;
    number over_tau = read_number(p->inverse + 4 * b), over_z = read_number(p->inverse + 4 * b + 2);
    number series = product((number){c[1], -c[2]}, conjugate(over_z));
    double tt = c[3] * squared(over_z), ff = (c[0] + series.re + tt) * squared(over_tau);
    number ft = product((number){-series.re - 2 * tt, -series.im}, over_tau);
#if R == 1
    int64_t f = p->ends[2 * b], t = p->ends[2 * b + 1];
    number w = product(ft, product(read_number(e->at.v + 2 * f), conjugate(read_number(e->at.v + 2 * t))));
    double over_f = 1 / e->at.x[2 * f], over_t = 1 / e->at.x[2 * t], sf = w.im * over_f, st = w.im * over_t;
    double mutual = w.re * over_f * over_t, turn = e->curve_plain[e->tree.nodes + p->controls + b] - w.re;
    double added[4][4] = {
        {2 * ff, -sf, mutual, sf}, {-sf, turn, -st, -turn}, {mutual, -st, 2 * tt, st}, {sf, -turn, st, turn}};
    EACH(i, 4)
        EACH(k, 4) h[i][k] += added[i][k];
#else
    EACH(k, D) h[k][k] += 2 * ff, h[D + k][D + k] += 2 * tt, h[k][D + k] += ft.re, h[D + k][k] += ft.re;
    EACH(i, R) {
        h[2 * i + 1][D + 2 * i] -= ft.im, h[D + 2 * i][2 * i + 1] -= ft.im;
        h[2 * i][D + 2 * i + 1] += ft.im, h[D + 2 * i + 1][2 * i] += ft.im;
    }
#endif
}

/* The block whose rows are at the branch's end `down` and whose columns are at its end `across`. */
INLINE void NAMED(add_block)(double *block, double kept, double h[2 * D][2 * D], double flows[4][2 * D],
                             int down, int across) {
    EACH(c, D) {
        EACH(k, D) block[B * c + k] = (kept ? block[B * c + k] : 0) + h[D * across + c][D * down + k];
        EACH(i, 2)
            block[B * c + D + i] = (kept ? block[B * c + D + i] : 0) + flows[2 * down + i][D * across + c];
    }
    EACH(i, 2)
        EACH(k, D)
            block[B * (D + i) + k] =
                (kept ? block[B * (D + i) + k] : 0) + flows[2 * across + i][D * down + k];
}

/* The Newton matrix without its shifts and controls: a block for each node, and one for each branch. */
static void NAMED(assemble)(Engine *e) {
    const Problem *p = &e->problem;
    for (int64_t j = 0; j < e->tree.nodes; j++) NAMED(assemble_node)(e, j);
    for (int64_t b = 0; b < p->branches; b++) {
        const double *jacobian = e->jacobian + 8 * D * b;
        double bent[4][2 * D], flows[4][2 * D], h[2 * D][2 * D];
        EACH(a, 4)
            EACH(k, R) {
                store(bent[a] + 4 * k, combine(jacobian + 4 * k, 2 * D, e->curve_q + 16 * b + 4 * a));
                store(flows[a] + 4 * k, combine(jacobian + 4 * k, 2 * D, p->flow + 16 * b + 4 * a));
            }
        EACH(c, 2 * D) {
            double column[4] = {jacobian[c], jacobian[2 * D + c], jacobian[4 * D + c], jacobian[6 * D + c]};
            EACH(k, R) store(h[c] + 4 * k, combine(bent[0] + 4 * k, 2 * D, column));
        }
        NAMED(add_form)(e, b, h);
        int later = p->ends[2 * b + 1] > p->ends[2 * b];
        EACH(end, 2) NAMED(add_block)(e->diagonal + BB * p->ends[2 * b + end], 1, h, flows, end, end);
        NAMED(add_block)(e->off_diagonal + BB * b, 0, h, flows, later, !later);
    }
}
