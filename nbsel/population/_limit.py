"""What a method tends to, and the problem that decides it.

As n grows and the penalty shrinks more slowly than the noise, an l1-penalised estimate is the truth
less `penalty / 2` times the u that minimises

    u'Hu / 2 - z'u on the true support + ||u elsewhere||_1,

where H is the curvature of the loss and z holds the true signs (Knight and Fu, 2000). The false
edges that stay are the rest of the support of u.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nbsel._graphs import edge_list


@dataclass(frozen=True, eq=False)
class Limit:
    """What a method tends to as n grows and its penalty shrinks like n^(-1/4).

    condition : the quantity that must be under 1. NaN if there is none, or it was not computed.
    at : the nodes that are described. The next three have an entry for each.
    nodes : "holds" if its signed neighbourhood is recovered, "fails", or None if theory is silent.
    margin : how far the nearest of its gradients is from changing sides, as a share of the penalty;
        1 - max |S_a(b)| for a stable node of the Lasso. 0 where theory is silent.
    vanishing : the penalty at which, to first order, it loses a true neighbour.
    kept : marks, in row a, the false neighbours that a keeps with probability tending to 1.
    tied : marks those on the boundary, which it may keep or not.
    gap : why `kept` and `tied` are incomplete, if they are.
    failed : whether a false edge is known to stay, even if it is not known which.
    worst, tolerance : for the graphical Lasso, the pair that attains `condition`, and how near to 1
        that may lie before rounding error decides.
    negative : marks those of `kept` whose coefficient is negative, if that is known.
    """

    condition: float
    at: np.ndarray
    nodes: list[str | None]
    margin: np.ndarray
    vanishing: np.ndarray
    kept: sparse.csr_array
    tied: sparse.csr_array
    gap: str = ""
    failed: bool = False
    worst: tuple[int, ...] = ()
    tolerance: float = 0.0
    negative: sparse.csr_array | None = None

    @property
    def opposed(self) -> int:
        """The number of false edges that the two ends keep with opposite signs."""
        if self.negative is None:
            return 0
        return int(_by_rule(self.kept, "and").multiply(self.negative > self.negative.T).sum())

    def false_edges(self, rule: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the false edges that stay, the smaller first. None stands for no rule."""
        return edge_list(_by_rule(self.kept, rule))

    def open_edges(self, rule: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The pairs on which theory is silent."""
        return edge_list(_by_rule(self.kept + self.tied, rule) > _by_rule(self.kept, rule))

    @property
    def recovers_nodes(self) -> bool | None:
        """Whether every node that is described gets exactly its neighbours; None if not known."""
        return False if "fails" in self.nodes else None if None in self.nodes else True

    def recovers(self, rule: str | None) -> bool | None:
        """Whether the estimated graph tends to the true one. None where that is not known."""
        if (
            self.failed
            or len(self.false_edges(rule)[0])
            or (rule != "and" and "fails" in self.nodes)
        ):
            return False
        partly = self.gap or len(self.at) < self.kept.shape[0]
        return None if partly or len(self.open_edges(rule)[0]) else True


def _by_rule(chosen: sparse.csr_array, rule: str | None) -> sparse.csr_array:
    return sparse.csr_array(chosen.multiply(chosen.T) if rule == "and" else chosen + chosen.T)


def marks(pairs: list[np.ndarray], p: int) -> sparse.csr_array:
    """A p x p matrix that is True at the pairs, which come as arrays with two rows."""
    a, b = np.hstack([np.zeros((2, 0), np.intp), *pairs])
    return sparse.csr_array((np.ones(len(a), bool), (a, b)), (p, p))


def minimize(
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray],
    times: Callable[[np.ndarray], np.ndarray],
    true: np.ndarray,
    signs: np.ndarray,
    u: np.ndarray,
    slack: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The minimiser u and Hu, from the minimiser on the `true` support, by an active-set method.

    `signs` is z. `solve(active, signs)` gives the u on `active` at which Hu equals `signs` there,
    and `times(u)` is Hu. At such a point the objective is -signs'u / 2, and every round lowers it.
    """
    for _ in range(50 + 10 * len(u)):
        pull = times(u)
        active = true | (u != 0)
        excess = np.where(active, 0.0, np.abs(pull) - 1)
        if excess.max() <= slack:
            return u, pull
        signs = np.where(active, signs, np.sign(pull))
        most = min(len(u), 10 + active.sum() // 2)  # the worst violators enter together
        trial = active | ((excess > slack) & (excess >= np.partition(excess, -most)[-most]))
        while (wrong := ~true & ((new := solve(trial, signs)) * signs > 0)).any():
            trial &= ~wrong
        if not signs @ (new - u) > 1e-12 * (signs @ u):
            # One variable at a time, stopping at each zero on the way, is slower but cannot fail.
            active[excess.argmax()] = True
            while (wrong := ~true & ((new := solve(active, signs)) * signs > 0)).any():
                reach = np.where(wrong, u / np.where(wrong, u - new, 1.0), np.inf)
                u = u + reach.min() * (new - u)
                u[reach.argmin()], active[reach.argmin()] = 0.0, False
        u = new
    raise np.linalg.LinAlgError("the limit problem did not settle")
