"""Finding groups whose correlations differ. `adjust` removes only their means."""

import numpy as np
from scipy import special

from nbsel.estimate.correlation._adjust import Adjusted
from nbsel.estimate.screens._rows import cells_of, positions, ranked

_LEAST_ROWS, _MOST_ROWS, _MOST_GROUPS, _COLUMNS = 20, 2000, 50, 24
_FALSE_ALARM = 1e-3  # for all pairs together
_PLAINLY = 0.3  # between two groups' correlations, beyond what chance explains
_SPREAD = 1.5  # allows for Fisher's z of ranks, which varies more than a Gaussian sample's


def unlike_groups(names: tuple[str, ...], adjusted: Adjusted) -> str:
    """A warning that names the pair whose rank correlation differs most between the groups."""
    covariates, columns = adjusted.covariates, positions(len(names), _COLUMNS)
    a, b = np.triu_indices(len(columns), 1)
    for k in np.flatnonzero(covariates.grouped)[:3]:
        codes, sizes = np.unique(covariates.values[:, k], return_counts=True)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]
        if len(codes := codes[largest[sizes[largest] >= _LEAST_ROWS]]) < 2:
            continue
        members = [np.flatnonzero(covariates.values[:, k] == code) for code in codes]
        members = [rows[positions(len(rows), _MOST_ROWS)] for rows in members]
        ranks = [ranked(cells_of(adjusted.given, rows, columns)) for rows in members]
        corr = np.array([(own @ own.T)[a, b] for own in ranks])
        z = np.arctanh(corr.clip(-0.999, 0.999))
        weights = (np.array([*map(len, members)])[:, None] - 3) / _SPREAD
        # Cochran's Q, and then the gap that is left once each group is given two standard errors.
        q = (weights * (z - (weights * z).sum(axis=0) / weights.sum()) ** 2).sum(axis=0)
        slack = 2 / np.sqrt(weights)
        gaps = np.tanh((z - slack).max(axis=0)) - np.tanh((z + slack).min(axis=0))
        gaps[special.chdtrc(len(codes) - 1, q) > _FALSE_ALARM / len(a)] = 0
        if gaps[worst := int(gaps.argmax())] > _PLAINLY:
            first, second = names[columns[a[worst]]], names[columns[b[worst]]]
            return (
                f"the groups of {covariates.names[k]!r} have different correlations: that of the"
                f" ranks of {first!r} and {second!r} runs from {corr[:, worst].min():.2f} to"
                f" {corr[:, worst].max():.2f}. The adjustment removes only their means, so the"
                " graph is a blend that may suit no group; fit each group by itself"
            )
    return ""
