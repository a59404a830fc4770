/* The kernels for the rank R, each under a name of its own. Included once for each rank. */

#define D (2 * R)
#define B (D + 2)
#define BB (B * B)
#define PIECES ((B + 3) / 4)
#define NAMED(name) JOINED(name, R)

#include "blocks.h"
#include "factor.h"
#include "voltages.h"

static const Kernels NAMED(kernels) = {
    NAMED(evaluate),     NAMED(move),     NAMED(linearise), NAMED(add_gradient), NAMED(follow),
    NAMED(find_strains), NAMED(assemble), NAMED(factorise), NAMED(solve),        NAMED(find_descent),
};

#undef get
#undef put
#undef AT_ONCE
#undef NAMED
#undef PIECES
#undef BB
#undef B
#undef D
#undef R
