"""A measure, as a contributor would add one."""

from nbsel.simulate._measures import COUNT, Measure


def _largest(fits):
    return (fits.dense()[0] != 0).sum(axis=2).max(axis=1)


MEASURE = Measure("largest_degree", _largest, "largest neighbourhood", "lower", COUNT)
