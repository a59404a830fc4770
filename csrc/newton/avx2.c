/* The engine again, for processors with AVX2 and FMA. */

#include "engine.h"

#ifdef HAS_AVX2_PATH

#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define USE_AVX2
#define PATH avx2_path
#include "path.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

#endif
