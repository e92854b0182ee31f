"""A source of rows, as a contributor would add one: each value is measured with an error."""

from nbsel.models._ways import Way


def _blurred(rows, size, given, rng):
    return rows + size * rng.standard_normal(rows.shape)


WAY = Way(float, _blurred, "measurement errors of size {:g}".format)
