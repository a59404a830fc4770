/* Interior-point Newton steps on a voltage factor V with `rank` complex columns.

   Rank 1 is the AC problem, in polar coordinates. A higher rank is its semidefinite relaxation.
   The Newton matrix has one block of 2·rank + 2 for each node: its voltage, then its two equations.
   Nodes are numbered in the order of their elimination. The caller owns all memory.

   A branch has four quantities, summed over the columns: |U|², P, Q and ℓ (see network/forms.py).
   The `plain` values are each node's |V|², each control, and at rank 1 each branch's angle. */

#ifndef STRONGOPF_ENGINE_H
#define STRONGOPF_ENGINE_H

#include <stddef.h>
#include <stdint.h>

#define MOST_RANK 4
#define MOST_THREADS 16
/* The most columns of a supernode that update a later column in one pass. */
#define WIDEST_PANEL 16

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2_PATH 1
#endif

/* The pattern of the factor. Column j has the blocks start[j]:start[j + 1], the diagonal one first. */
typedef struct {
    int64_t nodes;
    const int64_t *start, *row;
    const int64_t *first;               /* the subtree under j is first[j]:j + 1 */
    const int64_t *panel_start, *panel; /* what updates each column: (first column, width, rows left) */
    const int64_t *thread;              /* that works on each column; −1 for the shared top of the tree */
    int64_t threads;
} Tree;

/* Minimise cost(y) + pull·quantities + node_pull·|V|², where flows + shunt·|V|² + demand = feed·y.

   The limits g ≤ 0 are `linear` rows on a branch's quantities, then `rated` ends of branches, whose
   apparent power is limited, then `simple` bounds on plain values. */
typedef struct {
    int64_t branches, controls, degree, linear, rated, simple;
    const int64_t *ends,
        *branch_start;     /* branches × 2, sorted by their earlier end; where each node's begin */
    const double *inverse; /* branches × 4: 1/tau and 1/z */
    const double *length;  /* |z| */
    const double *flow;    /* branches × 4 × 4: P and Q into the from end, then the to end */
    const double *pull, *node_pull;
    const double *shunt, *demand;       /* nodes × 2 */
    const double *hold;                 /* nodes × 2: springs on the size of V, and on its direction */
    const int64_t *touch_start, *touch; /* the branches at each node, as 2·branch + end */
    const double *cost;                 /* controls × degree: of y, y², … */
    const double *damping;              /* added to each control's curvature; inf holds it still */
    const int64_t *feed_start, *feed_row;
    const double *feed; /* by control */
    /* The entries of feed·diag·feedᵀ, by column of blocks: (control, row equation, column equation). */
    const int64_t *crossing_start, *crossing;
    const double *crossing_value;
    const int64_t *subject;         /* of each limit: a branch, 2·branch + end, or a plain value */
    const double *form;             /* linear × 4 */
    const double *sign;             /* of each simple bound: 1 for an upper one */
    const double *limit, *softness; /* of each limit */
} Problem;

typedef struct {
    double least_barrier, top_barrier;
    double fastest_fall; /* the barrier keeps at least this share of itself */
    double wait;         /* it waits for this share of the priced mismatch */
    double patience;     /* and for this many times what the shifted step still gains */
    double noise;        /* energy put into the extra columns, in barriers */
    double to_boundary;  /* the share of the way to the nearest limit that a step may go */
    double longest_step; /* see `follow` */
    double long_enough;  /* a step of this length needs no more correctors */
    double least_shift, first_shift, shift_decay, shift_growth;
    double branch_shift, node_shift; /* the weights of |z|·|dI|² and of |dV|² in a shift */
    double floor_shift;              /* on |dV|² at every node, in barriers */
    int correctors, second_order;
    int guarded; /* whether to shorten a step that leaves the equations far worse met */
    int strict;  /* whether each pivot must have the right inertia, or only the whole matrix */
} Settings;

typedef struct {
    double cost;            /* without its constant */
    double value;           /* of the Lagrangian */
    double barrier;         /* the mean of slack times multiplier */
    double mismatch;        /* the largest, of any equation or limit */
    double priced_mismatch; /* the sum of them all, each times its multiplier */
    double slope;           /* the Lagrangian's steepest, in any control, and at rank 1 in any voltage */
    double primal_step, dual_step;
    double products; /* of two blocks, in all factorisations so far */
} Progress;

typedef struct {
    double *x, *y;         /* nodes × 2·rank: V, or (vm, va) at rank 1; and the controls */
    double *v, *q, *plain; /* V, the branches' quantities and the plain values */
    double *h, *g;         /* the equations' and the limits' values */
    double cost, objective;
} Point;

typedef struct {
    double *node, *y, *g, *z, *slack, *target; /* `node` is in blocks: the step in x, then in prices */
    double primal, dual;                       /* the longest lengths that stay inside the limits */
} Step;

typedef struct Engine Engine;

/* What depends on the rank. */
typedef struct {
    void (*evaluate)(const Engine *, Point *);
    void (*move)(const Engine *, const Step *, double, Point *);
    void (*linearise)(Engine *);
    void (*add_gradient)(const Engine *, const double *, const double *, double *);
    double (*follow)(const Engine *, const double *, double *, double *);
    void (*find_strains)(const Engine *, const double *, int64_t, int64_t, double *);
    void (*assemble)(Engine *);
    double (*factorise)(Engine *, int64_t, int64_t *);
    void (*solve)(const Engine *, double *);
    double (*find_descent)(const Engine *, int64_t, double *);
} Kernels;

struct Engine {
    Tree tree;
    Problem problem;
    Settings settings;
    Progress progress;
    const Kernels *kernels;
    int rank;
    uint64_t random;
    /* The iterate, with `at.x` and `at.y`. */
    double *price, *z, *slack, *shift;
    /* Work space, from `engine_lay_out`. */
    Point at, trial;
    Step step, other;
    double *jacobian, *slopes;   /* of each branch's quantities; of each rated end in those */
    double *on_q, *on_plain;     /* the Lagrangian's slope in the quantities and the plain values */
    double *push_q, *push_plain; /* the same for one step's limits, and then how far those move */
    double *gradient, *curve_q, *curve_plain, *give, *node_shift, *strain;
    double *excess, *yielding, *weight, *over_slack, *over_z, *mismatch;
    double *diagonal, *off_diagonal, *factor, *scale;
    int64_t *where;
    signed char *surplus, *stale; /* of each pivot: its negative eigenvalues less 2; whether to redo it */
};

/* One instruction set's copy of the engine. */
typedef struct {
    const Kernels *kernels[MOST_RANK];
    void (*measure)(Engine *);
    int (*advance)(Engine *);
    int (*factorise)(Engine *);
} Path;

/* Point the work space into `memory`, which must hold zeros. Returns its size, also if that is NULL. */
size_t engine_lay_out(Engine *, char *memory);
/* The path with vector instructions if it is wanted and this processor has them, else the portable one. */
const Path *engine_path(int vector);

#endif
