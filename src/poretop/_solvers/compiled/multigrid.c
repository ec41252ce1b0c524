/* A network of conductances for two coupled fields on a block of a grid, and its multigrid cycle.
   A pair holds both fields, and the last axis is contiguous. Arrays have a rim, which holds what
   the neighbouring blocks have there, and zeros beyond the grid. */
#include <string.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));

typedef struct {
    pair own;      /* the diagonal of a symmetric 2×2 block */
    double across; /* its other entry */
} block;

typedef struct {
    long shape[3];
    pair (*edge)[3];  /* the conductances to the next vertex along each axis */
    pair *ground;     /* those to fixed values */
    double *coupling; /* that between the fields */
    pair *diagonal;
    block *inverse;
    pair *b, *x;
} level;

#define OPEN(grid) \
    const long *shape = (grid)->shape, sy = shape[2] + 2, sx = sy * (shape[1] + 2); \
    pair(*restrict edge)[3] = (grid)->edge, *restrict b = (grid)->b, *restrict x = (grid)->x

#define EACH(i, axis) for (long i = 0; i < shape[axis]; i++)
#define EACH_BACKWARDS(i, axis) for (long i = shape[axis] - 1; i >= 0; i--)

/* The currents from a vertex's neighbours, if those have the values u. */
#define BEFORE(u) (edge[v - sx][0] * u[v - sx] + edge[v - sy][1] * u[v - sy])
#define AFTER(u) (edge[v][0] * u[v + sx] + edge[v][1] * u[v + sy])
#define BELOW(u) (edge[v - 1][2] * u[v - 1])
#define ABOVE(u) (edge[v][2] * u[v + 1])
#define AROUND(u) (BEFORE(u) + AFTER(u) + BELOW(u) + ABOVE(u))
#define PRODUCT (grid->diagonal[v] * x[v] - grid->coupling[v] * swapped(x[v]) - AROUND(x))

static inline long place(const level *grid, long i, long j, long k)
{
    return ((i + 1) * (grid->shape[1] + 2) + j + 1) * (grid->shape[2] + 2) + k + 1;
}

static inline long count(const level *grid)
{
    return (grid->shape[0] + 2) * (grid->shape[1] + 2) * (grid->shape[2] + 2);
}

static inline pair swapped(pair x) { return (pair){x[1], x[0]}; }

static inline pair times(block a, pair x) { return a.own * x + a.across * swapped(x); }

/* Turn each conductance to an unknown that is `fixed`, with a 1, into one to the ground. */
void hold(const level *grid, const pair *fixed)
{
    OPEN(grid);
    const long stride[3] = {sx, sy, 1};
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        const pair more = AROUND(fixed) + grid->coupling[v] * swapped(fixed[v]);
        grid->ground[v] = (1 - fixed[v]) * (grid->ground[v] + more);
        grid->coupling[v] *= (1 - fixed[v][0]) * (1 - fixed[v][1]);
    }
    for (long v = 0; v < count(grid) - sx; v++)
        for (int axis = 0; axis < 3; axis++)
            edge[v][axis] *= (1 - fixed[v]) * (1 - fixed[v + stride[axis]]);
}

/* Compute each vertex's own block of the matrix, and its inverse. */
void invert(const level *grid)
{
    OPEN(grid);
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        const double coupling = grid->coupling[v];
        pair out = grid->ground[v] + edge[v][0] + edge[v][1] + edge[v][2];
        out += edge[v - sx][0] + edge[v - sy][1] + edge[v - 1][2];
        for (int field = 0; field < 2; field++)
            if (out[field] == 0 && coupling == 0) out[field] = 1; /* a fixed unknown */
        const double scale = 1 / (out[0] * out[1] + coupling * (out[0] + out[1]));
        grid->diagonal[v] = out + coupling;
        grid->inverse[v] = (block){scale * swapped(out + coupling), scale * coupling};
    }
}

/* Join each 2×2×2 vertices. Their conductances count by `share`. */
void coarsen(const level *grid, const level *coarse, double share)
{
    OPEN(grid);
    memset(coarse->edge, 0, count(coarse) * 3 * sizeof(pair));
    memset(coarse->ground, 0, count(coarse) * sizeof(pair));
    memset(coarse->coupling, 0, count(coarse) * sizeof(double));
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k), c = place(coarse, i / 2, j / 2, k / 2);
        if (i % 2 || i == shape[0] - 1) coarse->edge[c][0] += share * edge[v][0];
        if (j % 2 || j == shape[1] - 1) coarse->edge[c][1] += share * edge[v][1];
        if (k % 2) coarse->edge[c][2] += share * edge[v][2];
        coarse->ground[c] += share * grid->ground[v];
        coarse->coupling[c] += grid->coupling[v];
    }
}

/* b = A x */
void multiply(const level *grid)
{
    OPEN(grid);
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        b[v] = PRODUCT;
    }
}

/* A Gauss-Seidel sweep. With `from_zero`, what x holds inside the rim is ignored. */
void forwards(const level *grid, int from_zero)
{
    OPEN(grid);
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        const pair known = b[v] + BEFORE(x) + (from_zero ? (pair){0} : AFTER(x) + ABOVE(x));
        x[v] = times(grid->inverse[v], known + BELOW(x));
    }
}

void backwards(const level *grid)
{
    OPEN(grid);
    EACH_BACKWARDS(i, 0) EACH_BACKWARDS(j, 1) EACH_BACKWARDS(k, 2) {
        const long v = place(grid, i, j, k);
        x[v] = times(grid->inverse[v], b[v] + BEFORE(x) + AFTER(x) + BELOW(x) + ABOVE(x));
    }
}

void restrict_residual(const level *grid, const level *coarse)
{
    OPEN(grid);
    memset(coarse->b, 0, count(coarse) * sizeof(pair));
    EACH(i, 0) EACH(j, 1) EACH(k, 2) {
        const long v = place(grid, i, j, k);
        coarse->b[place(coarse, i / 2, j / 2, k / 2)] += b[v] - PRODUCT;
    }
}

void prolong(const level *grid, const level *coarse)
{
    const long *shape = grid->shape;
    EACH(i, 0) EACH(j, 1) EACH(k, 2)
        grid->x[place(grid, i, j, k)] += coarse->x[place(coarse, i / 2, j / 2, k / 2)];
}

/* A W-cycle on a whole grid and the `coarser` levels that follow it. The last has one vertex. */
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
