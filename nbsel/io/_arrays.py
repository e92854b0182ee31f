"""NumPy and Parquet files."""

from typing import IO

import numpy as np

from nbsel._errors import InputError
from nbsel.io._grid import Grid, check_size
from nbsel.io._source import parsing


def read_npy(file: IO[bytes]) -> Grid:
    """Read a two-dimensional array of numbers, or a one-dimensional array of records."""
    with parsing("a .npy file"):
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        if dtype.hasobject:
            raise InputError(
                "the array holds Python objects as a pickle, which could run code and is never "
                "loaded; save array.astype(float)"
            )
        if len(shape) != (1 if dtype.names else 2) or not (dtype.names or dtype.kind in "fiu"):
            raise InputError(
                f"the array has shape {shape} and type {dtype}; "
                "it must have two dimensions and hold real numbers"
            )
        check_size(shape[0], len(dtype.names) if dtype.names else shape[1])
        file.seek(0)
        array = np.load(file, allow_pickle=False)
        if file.read(1):
            raise InputError("the file holds more than one array; save each to its own file")
        if not array.dtype.names:
            return Grid(array.astype(float, copy=False))
        grid = Grid(np.empty((len(array), len(array.dtype.names))), list(array.dtype.names))
        for j, name in enumerate(array.dtype.names):
            if array.dtype[name].kind in "fiu":
                grid.values[:, j] = array[name]
            else:
                grid.mark_kind(j, str(array.dtype[name]), array[name].astype(str).tolist())
        return grid


def read_parquet(file: IO[bytes]) -> Grid:
    """Read a Parquet file. An index that pandas stored becomes the row names."""
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError("Parquet files need pyarrow: pip install pyarrow") from None

    with parsing("a Parquet file"):
        parquet = ParquetFile(file)
        check_size(parquet.metadata.num_rows, parquet.metadata.num_columns)
        table = parquet.read(use_threads=False)
        stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
        index = [name for name in table.column_names if name in stored]
        kept = [j for j, name in enumerate(table.column_names) if name not in index]
        names = table.column_names
        grid = Grid(np.empty((table.num_rows, len(kept)), order="F"), [names[j] for j in kept])
        if index:
            levels = zip(*(table[name].to_pylist() for name in index), strict=True)
            grid.row_names = [" ".join(map(str, label)) for label in levels]
        for j, column in enumerate(table.column(k) for k in kept):
            kind = column.type
            if pa.types.is_decimal(kind):  # Arrow's own cast is not correctly rounded
                grid.values[:, j] = np.array(column.to_pylist(), dtype=float)
            elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
                grid.values[:, j] = column.to_numpy()
            else:
                cells = ["" if cell is None else str(cell) for cell in column.to_pylist()]
                grid.mark_kind(j, str(kind), cells)
        return grid
