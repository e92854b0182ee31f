"""Each check is one line here, and one file with its claim, measures, verdict, words and plot."""

from nbsel.checks._audit_errors import audit_errors as audit_errors
from nbsel.checks._compare_estimators import compare_estimators as compare_estimators
from nbsel.checks._component_coverage import component_coverage as component_coverage
from nbsel.checks._edge_coverage import edge_coverage as edge_coverage
from nbsel.checks._error_decay import error_decay as error_decay
from nbsel.checks._expected_edges import expected_edges as expected_edges
from nbsel.checks._figure1 import figure1 as figure1
from nbsel.checks._finite_sample import finite_sample as finite_sample
from nbsel.checks._guarantee_errors import guarantee_errors as guarantee_errors
from nbsel.checks._heavy_tails import heavy_tails as heavy_tails
from nbsel.checks._neighborhood_stability import neighborhood_stability as neighborhood_stability
from nbsel.checks._oracle_penalty import oracle_penalty as oracle_penalty
from nbsel.checks._penalty_sweep import penalty_sweep as penalty_sweep
from nbsel.checks._population_stability import population_stability as population_stability
from nbsel.checks._sample_size import sample_size as sample_size
from nbsel.checks._sign_consistency import sign_consistency as sign_consistency
from nbsel.checks._table1 import table1 as table1
from nbsel.checks._weak_edges import weak_edges as weak_edges
