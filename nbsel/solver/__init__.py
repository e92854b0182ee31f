"""The kernels of all methods: arrays in, arrays out. Private to nbsel, and they trust their input.

Every penalty that crosses this boundary is the paper's `lam`. Inside, `mu` is `lam / 2`.
"""

from nbsel.solver._active_set import AT_LIMIT, COLLINEAR, NO_RESIDUAL, NOT_UNIQUE, solve_stack
from nbsel.solver._completion import NoMaximum, graph_mle
from nbsel.solver._design import (
    Design,
    entry_penalty,
    from_covariance,
    from_data,
    split_covariance,
)
from nbsel.solver._graph import solve_graph
from nbsel.solver._homotopy import gram_path, node_path
from nbsel.solver._stepwise import solve_stepwise
from nbsel.solver.graphical._solve import solve_glasso

# The largest violation of Lemma A.1 that counts as a solution.
TOLERANCE = 1e-8

__all__ = [
    "AT_LIMIT",
    "COLLINEAR",
    "NOT_UNIQUE",
    "NO_RESIDUAL",
    "TOLERANCE",
    "Design",
    "NoMaximum",
    "entry_penalty",
    "from_covariance",
    "from_data",
    "gram_path",
    "graph_mle",
    "node_path",
    "solve_glasso",
    "solve_graph",
    "solve_stack",
    "solve_stepwise",
    "split_covariance",
]
