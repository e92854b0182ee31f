"""One file per claim or question. `CHECKS` holds them under the names that a study uses."""

from collections.abc import Callable
from typing import Any

from nbsel.validation._claims._compare_estimators import compare_estimators
from nbsel.validation._claims._component_coverage import component_coverage
from nbsel.validation._claims._edge_coverage import edge_coverage
from nbsel.validation._claims._error_decay import error_decay
from nbsel.validation._claims._expected_edges import expected_edges
from nbsel.validation._claims._large_graphs import figure1, heavy_tails
from nbsel.validation._claims._neighborhood_stability import neighborhood_stability
from nbsel.validation._claims._oracle_penalty import oracle_penalty
from nbsel.validation._claims._penalty_sweep import penalty_sweep
from nbsel.validation._claims._population_stability import population_stability
from nbsel.validation._claims._sample_size import sample_size
from nbsel.validation._claims._sign_consistency import sign_consistency
from nbsel.validation._claims._table1 import table1
from nbsel.validation._claims._weak_edges import weak_edges

_ALL: list[Callable[..., Any]] = [
    compare_estimators,
    component_coverage,
    edge_coverage,
    error_decay,
    expected_edges,
    figure1,
    heavy_tails,
    neighborhood_stability,
    oracle_penalty,
    penalty_sweep,
    population_stability,
    sample_size,
    sign_consistency,
    table1,
    weak_edges,
]
CHECKS = {check.__name__: check for check in _ALL}
