"""Generated files are read exactly or refused, and never crash the reader."""

import csv
import gzip
import io
from contextlib import suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nbsel import InputError
from nbsel.io import read
from nbsel.io.formats import _text

quick = settings(
    max_examples=250,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
CELLS = st.sampled_from(
    [
        *("1.5", "-2.25", "3", "0", "1", "7e-3", "1,5", "1.234", "1,234", "−4.5", " 6.5 ", "+8"),
        *("", "NA", "inf", "-", "a", "b", "id", "TRUE", "#", "# c", "1_0", "9" * 20, "1e", "0x1"),
        *('"', '"a"', '"2.5"', '"1"2', '""', '"a,b"', '"a\nb"', "1 2", "\x0c", "²", "1e999"),
    ]
)
SEPARATORS = st.sampled_from([",", ";", "\t", " "])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "matrix": st.booleans(),
        "transpose": st.booleans(),
        "header": st.booleans(),
        "index": st.sampled_from([False, 1, 2, "a"]),
        "drop": st.sampled_from(["a", "X1"]),
        "skip_footer": st.integers(0, 2),
    },
)


def outcome(text, **options):
    try:
        frame = read(io.StringIO(text), **options).frame
    except InputError:
        return None
    return list(frame), list(frame.index), str((frame.to_numpy() + 0.0).tolist())


@quick
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=6), SEPARATORS, OPTIONS)
def test_any_text_is_read_or_refused(rows, sep, options):
    outcome("\n".join(sep.join(row) for row in rows), **options)


@quick
@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 3), st.lists(CELLS, max_size=2)), max_size=2
    ),
    SEPARATORS,
    st.sampled_from(".,"),
    st.sampled_from([None, "c"]),
)
def test_the_fast_path_agrees_with_the_cell_by_cell_path(changes, sep, decimal, drop):
    rows = [[f"r{i}", f"{i}{decimal}5", f"{i * i}", f"-{i}{decimal}25"] for i in range(4)]
    for i, j, cells in changes:
        rows[i][j : j + 1] = cells
    text = "\n".join(sep.join(row) for row in [['""', "a", "b", "c"], *rows])
    options = {"sep": sep, "decimal": decimal, "drop": drop}
    with mock.patch.object(_text, "_BULK_CHARACTERS", 0):
        fast = outcome(text, **options)
    assert fast == outcome(text, **options)


@quick
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(2, 12), st.integers(2, 6)),
    digits=st.sampled_from([0, 1, 3, 17]),
    sep=SEPARATORS,
    decimal=st.sampled_from(".,"),
    header=st.booleans(),
    index=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_pandas_writes_is_never_misread(seed, shape, digits, header, index, **dialect):
    rng = np.random.default_rng(seed)
    values = rng.normal(scale=20, size=shape).round(digits)
    if dialect["sep"] != " " and shape[1] > 2:
        values[rng.integers(shape[0]), rng.integers(shape[1])] = np.nan
    frame = pd.DataFrame(values).rename(columns="v{}".format, index="r{}".format)
    with suppress(InputError):
        found = read(io.StringIO(frame.to_csv(header=header, index=index, **dialect))).frame
        np.testing.assert_array_equal(found, values)


def binary_samples():
    frame = pd.DataFrame({"a": [1.5, 2.5], "b": [3, 1]})
    np.save(array := io.BytesIO(), frame.to_numpy())
    frame.to_excel(book := io.BytesIO())
    packed = [(Path(__file__).parent / "r" / x).read_bytes() for x in ("mixed.rds", "two.RData")]
    return [array.getvalue(), book.getvalue(), packed[0], *map(gzip.decompress, packed)]


SAMPLES = binary_samples()


@quick
@given(
    st.integers(0, len(SAMPLES) - 1), st.integers(0, 10**4), st.binary(max_size=2), st.booleans()
)
def test_a_damaged_binary_file_is_read_or_refused(sample, place, patch, cut):
    content = SAMPLES[sample]
    place %= len(content)
    damaged = content[:place] + patch + (b"" if cut else content[place + len(patch) :])
    with suppress(InputError):
        read(io.BytesIO(damaged))
