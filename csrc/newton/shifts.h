/* Factorise the Newton matrix, shifted just enough, and just where needed, that its step goes downhill.

   A pivot with a negative eigenvalue too many has a direction of descent that lives on its own subtree.
   So the shift rises where that direction moves, and only those columns and the ones above them are
   factorised again. At rank 1 such a pivot says little, as the whole matrix may be right all the same. */

#ifndef _WIN32
#include <pthread.h>
#endif

#define MOST_TRIES 1000
#define LARGEST_SHIFT 1e12
/* A direction of descent gets about RISE times the curvature that it needed from the shifts. A node's part
   of that is in proportion to its move, and is whole from 1/SPREAD of the largest move on. A rise under
   SLIGHT is not worth factorising for. */
#define RISE 3
#define SPREAD 3
#define SLIGHT 0.2

typedef struct {
    Engine *engine;
    int64_t thread;
    double products;
} Share;

static void *factorise_share(void *given) {
    Share *share = given;
    Engine *e = share->engine;
    share->products = e->kernels->factorise(e, share->thread, e->where + e->tree.nodes * share->thread);
    return NULL;
}

static void factorise_stale(Engine *e) {
    Share shares[MOST_THREADS];
    int started[MOST_THREADS] = {0};
    for (int64_t k = 0; k < e->tree.threads; k++) shares[k] = (Share){e, k, 0};
#ifndef _WIN32
    pthread_t threads[MOST_THREADS];
    for (int64_t k = 1; k < e->tree.threads; k++)
        started[k] = pthread_create(threads + k, NULL, factorise_share, shares + k) == 0;
#endif
    for (int64_t k = 0; k < e->tree.threads; k++) {
        if (!started[k]) factorise_share(shares + k);
#ifndef _WIN32
        else pthread_join(threads[k], NULL);
#endif
        e->progress.products += shares[k].products;
    }
    if (e->tree.threads > 1) e->progress.products += e->kernels->factorise(e, -1, e->where);
}

/* Curvature is in proportion to the local price. Without that, one dear pocket would freeze the grid. */
INLINE void set_shift(Engine *e, int64_t j, double shift) {
    e->shift[j] = shift;
    e->node_shift[j] = shift * sqrt(larger(squared(read_number(e->price + 2 * j)), 1));
    e->stale[j] = 1;
}

/* Returns the new level. */
static double raise_shifts(Engine *e, int64_t from, int64_t to) {
    const Settings *s = &e->settings;
    double logs = 0;
    for (int64_t j = from; j <= to; j++) {
        int exponent;
        double fraction = frexp(larger(e->shift[j], s->first_shift / s->shift_growth), &exponent);
        logs += exponent + 2 * fraction - 2;
    }
    double level = s->shift_growth * exp2(logs / (double)(to - from + 1));
    for (int64_t j = from; j <= to; j++) set_shift(e, j, larger(1.5 * e->shift[j], level));
    return level;
}

/* Raise the shifts where the direction of descent under pivot j strains them. Returns the largest rise. */
static double raise_where_strained(Engine *e, int64_t j) {
    const Problem *p = &e->problem;
    int64_t from = e->tree.first[j];
    double lacking = e->surplus[j] > 2 * e->rank ? 0 : e->kernels->find_descent(e, j, e->other.node);
    if (!(lacking > 0)) return raise_shifts(e, from, j);
    double *strain = e->strain, most = 0, held = 0, spread = 0;
    e->kernels->find_strains(e, e->other.node, from, j + 1, strain);
    for (int64_t i = from; i <= j; i++) most = larger(strain[i], most), held += strain[i] * e->node_shift[i];
    if (!(most > 0 && most < 1e290)) return raise_shifts(e, from, j);
    for (int64_t i = from; i <= j; i++) {
        double share = smaller(SPREAD * sqrt(strain[i] / most), 1);
        spread += share * strain[i], strain[i] = share;
    }
    double level = (RISE - 1) * (held + lacking / 2) / spread;
    for (int64_t i = from; i <= j; i++) {
        double rise = level * strain[i] / e->node_shift[i];
        if (rise < SLIGHT && strain[i] < 1) continue;
        set_shift(e, i, e->shift[i] * (1 + rise));
        for (int64_t at = p->touch_start[i]; at < p->touch_start[i + 1]; at++)
            e->stale[p->ends[p->touch[at] ^ 1]] = 1;
    }
    e->stale[j] = 1;
    return level;
}

/* Whether a shift was found. */
static int factorise(Engine *e) {
    const Tree *t = &e->tree;
    const Settings *s = &e->settings;
    for (int64_t j = 0; j < t->nodes; j++)
        set_shift(e, j, larger(s->shift_decay * e->shift[j], s->least_shift));
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        factorise_stale(e);
        /* Unless `strict`, a later pivot with a negative eigenvalue too few makes up for an earlier one. */
        int64_t surplus = 0, unfinished = 0;
        for (int64_t j = 0; j < t->nodes; j++) {
            unfinished += e->stale[j] || e->surplus[j] > (s->strict ? 0 : 2 * e->rank);
            surplus += e->surplus[j];
        }
        if (!unfinished && surplus <= 0) return 1;
        if (!s->strict) {
            if (!(raise_shifts(e, 0, t->nodes - 1) < LARGEST_SHIFT)) return 0;
            continue;
        }
        for (int64_t j = t->nodes - 1; j >= 0; j--)
            if (!e->stale[j] && e->surplus[j] > 0 && !(raise_where_strained(e, j) < LARGEST_SHIFT)) return 0;
        for (int64_t j = 0; j < t->nodes; j++)
            if (e->stale[j] && t->start[j + 1] > t->start[j] + 1) e->stale[t->row[t->start[j] + 1]] = 1;
    }
    return 0;
}
