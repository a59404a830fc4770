/* The whole engine, as the `Path` named PATH. Included once for each instruction set. */

#include "vec.h"

/* Keeps the matrix regular where an equation has no control and no branch to act through. */
#define EQUATION_SOFTNESS 1e-9

#define PASTED(name, rank) name##_##rank
#define JOINED(name, rank) PASTED(name, rank)

#define R 1
#include "rank.h"
#define R 2
#include "rank.h"
#define R 3
#include "rank.h"
#define R 4
#include "rank.h"

#include "rows.h"
#include "shifts.h"
#include "step.h"

const Path PATH = {{&kernels_1, &kernels_2, &kernels_3, &kernels_4}, measure, advance, factorise};
