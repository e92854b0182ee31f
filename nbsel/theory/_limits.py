"""What each method tends to on one model, as its penalty shrinks or stays fixed."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel.population import Population
from nbsel.theory._fixed_penalties import working_range

PUBLIC = ["method", "rule", "condition", "recovers", "false_edges"]


def limits_of(
    unit: Population, names: Sequence[str], only: str | None = None, by_node: bool = False
) -> pd.DataFrame:
    """`Audit.limits`, for every method whose limit is known or for `only` one.

    It has two more columns: `open_edges`, the pairs on which theory is silent, and `gap`, the
    reason why a limit was not computed. With `by_node` it is about the regressions of the nodes in
    `unit.at`, each on its own and so under no rule.
    """

    def named(ends: tuple[np.ndarray, np.ndarray]) -> list[tuple[str, str]]:
        return [(names[a], names[b]) for a, b in sorted(zip(*ends, strict=True))]

    def rows() -> Iterator[tuple[object, ...]]:
        for method in map(methods.lookup, [only] if only else methods.names()):
            if not method.limit or (by_node and not method.by_node):
                continue
            limit = unit.limit(method.limit)
            for rule in ("and", "or") if method.by_node and not by_node else (None,):
                if by_node:
                    recovers = limit.recovers_nodes
                    false, tied = limit.kept.nonzero(), limit.tied.nonzero()
                else:
                    recovers = limit.recovers(rule)
                    false, tied = limit.false_edges(rule), limit.open_edges(rule)
                kept = None if limit.gap else named(false)
                yield method.name, rule, limit.condition, recovers, kept, named(tied), limit.gap

    table = pd.DataFrame(list(rows()), None, [*PUBLIC, "open_edges", "gap"], object)
    return table.astype({"condition": float})


def fixed_table(unit: Population, failing: pd.DataFrame) -> pd.DataFrame:
    """`Audit.fixed_penalties`, for those rows of `limits_of` that are small enough to try."""
    ranges = (
        (name, rule, working_range(unit, methods.lookup(name), rule))
        for name, rule in zip(failing["method"], failing["rule"], strict=True)
    )
    rows = [(name, rule, *ends) for name, rule, ends in ranges if ends]
    table = pd.DataFrame(rows, None, ["method", "rule", "lowest", "highest"], object)
    return table.astype({"lowest": float, "highest": float})
