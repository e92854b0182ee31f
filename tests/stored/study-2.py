"""The estimator of study-2.toml."""


def by_threshold(cov, n, cut):
    return abs(cov) > cut / n**0.5
