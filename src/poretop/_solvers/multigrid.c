/* A multigrid cycle for two coupled fields on a grid. A pair holds both fields.

   Arrays have a rim of zeros, and their last axis is contiguous. */

#include <string.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));

typedef struct {
    pair edge[3];           /* the conductances to the next vertex along each axis */
    pair diagonal, inverse; /* of the vertex's own 2×2 block, and of the inverse of that */
    pair across;            /* the other entry of the block, and of its inverse */
} vertex;

typedef struct {
    long shape[3];
    const vertex *a;
    pair *b, *x;
} level;

#define OPEN(grid) \
    const long *shape = (grid)->shape, sy = shape[2] + 2, sx = sy * (shape[1] + 2); \
    const vertex *restrict a = (grid)->a; \
    pair *restrict b = (grid)->b, *restrict x = (grid)->x
#define EACH(i, axis) for (long i = 0; i < shape[axis]; i++)
#define EACH_BACKWARDS(i, axis) for (long i = shape[axis] - 1; i >= 0; i--)
/* The currents from a vertex's neighbours. */
#define BEFORE (a[v - sx].edge[0] * x[v - sx] + a[v - sy].edge[1] * x[v - sy])
#define AFTER (a[v].edge[0] * x[v + sx] + a[v].edge[1] * x[v + sy])
#define BELOW (a[v - 1].edge[2] * x[v - 1])
#define ABOVE (a[v].edge[2] * x[v + 1])

static inline long place(const level *grid, long i, long j, long k)
{
    return ((i + 1) * (grid->shape[1] + 2) + j + 1) * (grid->shape[2] + 2) + k + 1;
}

static inline pair times(pair diagonal, double across, pair x)
{
    return diagonal * x + across * (pair){x[1], x[0]};
}

/* A Gauss-Seidel sweep. With `from_zero`, what x holds is ignored. */
static void forwards(const level *grid, int from_zero)
{
    OPEN(grid);
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        const pair known = b[v] + BEFORE + (from_zero ? (pair){0} : AFTER + ABOVE);
        x[v] = times(a[v].inverse, a[v].across[1], known + BELOW);
    }
}

static void backwards(const level *grid)
{
    OPEN(grid);
    EACH_BACKWARDS(i, 0) EACH_BACKWARDS(j, 1) EACH_BACKWARDS(k, 2) {
        const long v = place(grid, i, j, k);
        x[v] = times(a[v].inverse, a[v].across[1], b[v] + BEFORE + AFTER + BELOW + ABOVE);
    }
}

static void restrict_residual(const level *grid, const level *coarse)
{
    OPEN(grid);
    const long *size = coarse->shape;
    memset(coarse->b, 0, (size[0] + 2) * (size[1] + 2) * (size[2] + 2) * sizeof(pair));
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        coarse->b[place(coarse, i / 2, j / 2, k / 2)] +=
            b[v] + BEFORE + AFTER + BELOW + ABOVE - times(a[v].diagonal, a[v].across[0], x[v]);
    }
}

static void prolong(const level *grid, const level *coarse)
{
    const long *shape = grid->shape;
    EACH(i, 0) EACH(j, 1) EACH(k, 2)
        grid->x[place(grid, i, j, k)] += coarse->x[place(coarse, i / 2, j / 2, k / 2)];
}

/* A W-cycle on `grid` and the `coarser` levels that follow it. The last has one vertex. */
void cycle(const level *grid, int coarser, int sweeps, int from_zero)
{
    for (int sweep = 0; sweep < sweeps; sweep++) forwards(grid, from_zero && !sweep);
    if (!coarser) return;
    restrict_residual(grid, grid + 1);
    cycle(grid + 1, coarser - 1, 2, 1);
    cycle(grid + 1, coarser - 1, 2, 0);
    prolong(grid, grid + 1);
    for (int sweep = 0; sweep < sweeps; sweep++) backwards(grid);
}
