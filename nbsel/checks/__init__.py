"""Each check is one line here, and one file with its claim, measures, verdict, words and plot."""

from nbsel.checks._compare_estimators import compare_estimators as compare_estimators
from nbsel.checks.own._audit_errors import audit_errors as audit_errors
from nbsel.checks.own._edge_coverage import edge_coverage as edge_coverage
from nbsel.checks.own._finite_sample import finite_sample as finite_sample
from nbsel.checks.own._guarantee_errors import guarantee_errors as guarantee_errors
from nbsel.checks.paper._component_coverage import component_coverage as component_coverage
from nbsel.checks.paper._error_decay import error_decay as error_decay
from nbsel.checks.paper._figure1 import figure1 as figure1
from nbsel.checks.paper._heavy_tails import heavy_tails as heavy_tails
from nbsel.checks.paper._neighborhood_stability import (
    neighborhood_stability as neighborhood_stability,
)
from nbsel.checks.paper._oracle_penalty import oracle_penalty as oracle_penalty
from nbsel.checks.paper._penalty_sweep import penalty_sweep as penalty_sweep
from nbsel.checks.paper._population_stability import population_stability as population_stability
from nbsel.checks.paper._sign_consistency import sign_consistency as sign_consistency
from nbsel.checks.paper._table1 import table1 as table1
from nbsel.checks.paper._weak_edges import weak_edges as weak_edges
from nbsel.checks.scans._scan import scan as scan
