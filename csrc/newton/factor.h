/* L·D·Lᵀ of the Newton matrix, a column of blocks at a time, pivoting only inside a block.

   A column reads those under it in the tree and writes only itself. So subtrees can go to different
   threads, and a subtree can be done again alone. It is stored as its pivot's T (see
   `diagonalise`), and then each block under the pivot times −Tᵀ. */

/* Column j of the matrix, with its shifts: node_shift·|dV|², and on each branch a multiple of |z|·|dI|². */
static void NAMED(load_column)(const Engine *e, int64_t j, double *column, const int64_t *where) {
    const Problem *p = &e->problem;
    int64_t count = e->tree.start[j + 1] - e->tree.start[j];
    memcpy(column, e->diagonal + BB * j, BB * sizeof(double));
    for (int64_t b = 1; b < count; b++)
        EACH(k, BB / 4) store(column + BB * b + 4 * k, every(0));
    double own = e->settings.node_shift * e->node_shift[j] + e->settings.floor_shift * e->progress.barrier;
    for (int64_t at = p->touch_start[j]; at < p->touch_start[j + 1]; at++) {
        int64_t branch = p->touch[at] >> 1, end = p->touch[at] & 1, far = p->ends[p->touch[at] ^ 1];
        double shift =
            e->settings.branch_shift * larger(e->node_shift[j], e->node_shift[far]) / p->length[branch];
        number turn = R == 1 ? (number){1, 0} : read_number(p->inverse + 4 * branch);
        own += end ? shift : shift * squared(turn);
        if (far < j) continue;
        double *block = column + BB * where[far];
        const double *given = e->off_diagonal + BB * branch;
        EACH(k, BB / 4) store(block + 4 * k, plus(load(block + 4 * k), load(given + 4 * k)));
        turn = scaled(end ? conjugate(turn) : turn, -2 * shift);
        EACH(c, R) {
            double *corner = block + (B + 1) * 2 * c;
            corner[0] += turn.re, corner[1] += turn.im, corner[B] -= turn.im, corner[B + 1] += turn.re;
        }
    }
    EACH(k, D) column[(B + 1) * k] += 2 * own;
    for (int64_t at = p->crossing_start[j]; at < p->crossing_start[j + 1]; at++) {
        const int64_t *c = p->crossing + 3 * at;
        column[BB * where[c[1] >> 1] + B * (D + (c[2] & 1)) + D + (c[1] & 1)] -=
            p->crossing_value[at] * e->give[c[0]];
    }
}

/* Returns the count of block products. */
static double NAMED(factorise_column)(Engine *e, int64_t j, int64_t *where) {
    const Tree *t = &e->tree;
    double *column = e->factor + BB * t->start[j], products = 0;
    for (int64_t b = t->start[j]; b < t->start[j + 1]; b++) where[t->row[b]] = b - t->start[j];
    NAMED(load_column)(e, j, column, where);
    for (int64_t at = t->panel_start[j]; at < t->panel_start[j + 1]; at++) {
        int64_t first = t->panel[3 * at], width = t->panel[3 * at + 1], rows = t->panel[3 * at + 2];
        const int64_t *row = t->row + t->start[first + 1] - rows;
        const double *source[WIDEST_PANEL];
        double multipliers[WIDEST_PANEL * BB];
        for (int64_t k = 0; k < width; k++) {
            source[k] = e->factor + BB * (t->start[first + k + 1] - rows);
            EACH(c, B)
                EACH(p, PIECES)
                    put(multipliers + BB * k + B * c, p,
                        times(get(source[k] + B * c, p), every(e->scale[B * (first + k) + c])));
        }
        for (int64_t i = 0; i < rows; i++)
            NAMED(subtract)(column + BB * where[row[i]], source, BB * i, multipliers, width);
        products += (double)(width * (rows + 1));
    }
    e->surplus[j] = (signed char)(NAMED(diagonalise)(column, e->scale + B * j) - 2);
    for (int64_t b = t->start[j] + 1; b < t->start[j + 1]; b++) {
        double own[BB], *block = e->factor + BB * b;
        const double *source = own;
        EACH(c, B)
            EACH(p, PIECES) put(own + B * c, p, get(block + B * c, p)), put(block + B * c, p, every(0));
        NAMED(subtract)(block, &source, 0, column, 1);
    }
    return products;
}

/* The stale columns of one thread. If `strict`, one above a wrong pivot stays stale. */
static double NAMED(factorise)(Engine *e, int64_t thread, int64_t *where) {
    const Tree *t = &e->tree;
    int allowed = e->settings.strict ? 0 : B - 2;
    double products = 0;
    for (int64_t j = 0; j < t->nodes; j++) {
        if (t->thread[j] != thread || !e->stale[j]) continue;
        int ready = 1;
        for (int64_t child = j - 1; child >= t->first[j]; child = t->first[child] - 1)
            ready &= !e->stale[child] && e->surplus[child] <= allowed;
        if (ready) products += NAMED(factorise_column)(e, j, where), e->stale[j] = 0;
    }
    return products;
}

static void NAMED(solve_back)(const Engine *e, double *x, int64_t from, int64_t to) {
    const Tree *t = &e->tree;
    for (int64_t j = to - 1; j >= from; j--) {
        vec dots[4 * PIECES];
        double own[4 * PIECES];
        EACH(c, 4 * PIECES) dots[c] = every(0);
        for (int64_t b = t->start[j + 1] - 1; b > t->start[j]; b--)
            NAMED(add_dots)(dots, e->factor + BB * b, x + B * t->row[b]);
        EACH(p, PIECES)
            store(own + 4 * p,
                  add_product(get(x + B * j, p), get(e->scale + B * j, p), NAMED(gather)(dots, p)));
        EACH(c, 4 * PIECES) dots[c] = every(0);
        NAMED(add_dots)(dots, e->factor + BB * t->start[j], own);
        EACH(p, PIECES) put(x + B * j, p, NAMED(gather)(dots, p));
    }
}

/* Overwrite the right side `x` with the solution. */
static void NAMED(solve)(const Engine *e, double *x) {
    const Tree *t = &e->tree;
    for (int64_t j = 0; j < t->nodes; j++) {
        vec sum[PIECES];
        double own[4 * PIECES];
        EACH(p, PIECES) sum[p] = every(0);
        NAMED(add_applied)(sum, e->factor + BB * t->start[j], x + B * j);
        EACH(p, PIECES) {
            sum[p] = times(sum[p], get(e->scale + B * j, p));
            store(own + 4 * p, sum[p]), put(x + B * j, p, sum[p]);
        }
        for (int64_t b = t->start[j] + 1; b < t->start[j + 1]; b++) {
            double *target = x + B * t->row[b];
            EACH(p, PIECES) sum[p] = every(0);
            NAMED(add_applied)(sum, e->factor + BB * b, own);
            EACH(p, PIECES) put(target, p, plus(get(target, p), sum[p]));
        }
    }
    NAMED(solve_back)(e, x, 0, t->nodes);
}

/* For a pivot j with a negative eigenvalue too many: the direction of descent that it shows, as blocks `x`
   over its subtree. Returns minus the curvature along it, which rounding may leave at or below zero. */
static double NAMED(find_descent)(const Engine *e, int64_t j, double *x) {
    const Tree *t = &e->tree;
    const double *pivot = e->factor + BB * t->start[j];
    double inverse[D][B], corner[D * D], direction[D];
    for (int c = 0; c < D; c++)
        for (int k = 0; k < B; k++) {
            inverse[c][k] = 0;
            EACH(i, B) inverse[c][k] += pivot[B * c + i] * e->scale[B * j + i] * pivot[B * k + i];
            if (k < D) corner[D * c + k] = -inverse[c][k];
        }
    double curvature = largest_eigenvalue(corner, D, direction);
    memset(x + B * t->first[j], 0, (j - t->first[j]) * B * sizeof(double));
    for (int64_t b = t->start[j]; b < t->start[j + 1]; b++)
        EACH(k, B) x[B * t->row[b] + k] = 0;
    for (int c = 0; c < D; c++)
        EACH(k, B) x[B * j + k] += inverse[c][k] * direction[c];
    NAMED(solve_back)(e, x, t->first[j], j);
    return curvature;
}
