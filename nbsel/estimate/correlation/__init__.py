"""How rows become correlations: ranks, ratings, gaps and the adjustment for covariates."""

MOST_LEVELS = 11  # of a rating: a scale from 0 to 10
