"""From the regressions' choices to a graph, eq. (7) and (8).

SciPy makes seven sparse arrays on the way, which on a path of small fits takes a tenth of the time.
"""

import numpy as np
from scipy import sparse

from nbsel.solver._jit import kernel


@kernel
def _join(
    starts: np.ndarray, chosen: np.ndarray, needed: int, ends: np.ndarray, out: np.ndarray
) -> int:
    """Fill `out[0]` with each node's neighbours, and `ends[0]` with the ends of their rows.

    An edge has `needed` choices. The second rows of both arrays get those who chose each node.
    """
    p, choosers, last = len(starts) - 1, out[1], ends[1]
    for t in range(starts[p]):
        last[chosen[t] + 2] += 1
    for a in range(p):
        last[a + 2] += last[a + 1]
    for a in range(p):
        for t in range(starts[a], starts[a + 1]):
            choosers[last[chosen[t] + 1]] = a
            last[chosen[t] + 1] += 1
    count = 0
    for a in range(p):  # merge the two increasing lists
        i, j = starts[a], last[a]
        while i < starts[a + 1] or j < last[a + 1]:
            forth = chosen[i] if i < starts[a + 1] else p
            back = choosers[j] if j < last[a + 1] else p
            out[0, count] = forth if forth < back else back
            count += 1 if forth == back or needed == 1 else 0
            i, j = i + (forth <= back), j + (back <= forth)
        ends[0, a + 1] = count
    return count


def adjacency(coef: sparse.csr_array, rule: str | None) -> sparse.csr_array:
    """The boolean, symmetric matrix of the pairs that both ends chose, or under "or" either."""
    if not (coef.has_sorted_indices and coef.data.all()):
        coef = coef.sorted_indices()
        coef.eliminate_zeros()
    p, kind = coef.shape[0], np.int32 if coef.nnz < 2**30 else np.int64
    ends, out = np.zeros((2, p + 2), kind), np.empty((2, 2 * coef.nnz), kind)
    starts, chosen = (np.require(x, kind, ["C", "W"]) for x in (coef.indptr, coef.indices))
    count = _join(starts, chosen, 2 if rule == "and" else 1, ends, out)
    return sparse.csr_array((np.ones(count, bool), out[0, :count].copy(), ends[0, :-1]), (p, p))
