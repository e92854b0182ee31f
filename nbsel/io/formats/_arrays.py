"""Files of arrays: NumPy's, MATLAB's, Matrix Market and Parquet."""

import io
from typing import IO, Any

import numpy as np
from scipy import sparse

from nbsel._errors import InputError, listed
from nbsel.io._options import Options
from nbsel.io._source import choose, extra, parsing
from nbsel.io.layout._grid import LOGICAL, Grid, check_size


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
        if len(shape) != (1 if dtype.names else 2):
            raise InputError(f"the array has shape {shape}; it must have two dimensions")
        check_size(shape[0], len(dtype.names) if dtype.names else shape[1])
        file.seek(0)
        array = np.load(file, allow_pickle=False)
        if file.read(1):
            raise InputError("the file holds more than one array; save each to its own file")
        return _records(array) if array.dtype.names else Grid.of(array)


def _records(array: np.ndarray) -> Grid:
    names = list(array.dtype.names or ())
    grid = Grid(np.empty((len(array), len(names))), names)
    for j, name in enumerate(names):
        if array.dtype[name].kind not in "fiub":
            grid.mark_kind(j, str(array.dtype[name]), array[name].astype(str).tolist())
            continue
        grid.values[:, j] = array[name]
        if array.dtype[name].kind == "b":
            grid.mark_form(LOGICAL, slice(None), j)
        elif array.dtype[name].kind in "iu":
            grid.keep_digits(j, array[name])
    return grid


def read_npz(file: IO[bytes], options: Options, notes: list[str]) -> Grid:
    """Read one of several arrays, or what `scipy.sparse.save_npz` wrote."""
    with parsing("an .npz file"), np.load(file, allow_pickle=False) as archive:
        if {"format", "shape", "data"} <= set(archive.files):
            file.seek(0)
            return Grid.of(sparse.load_npz(file))
        arrays = {}
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                notes.append(f"left out {name!r}: it is a pickle, and could run code")
    return _one_of(arrays, options, notes)


def read_mat(file: IO[bytes], options: Options, notes: list[str]) -> Grid:
    """Read one variable of a MATLAB file, or one field of a structure."""
    from scipy.io import loadmat

    with parsing("a MATLAB file"):
        held = loadmat(file, simplify_cells=True)
    arrays = {}
    for name, value in held.items():
        fields = value if isinstance(value, dict) else {"": value}
        for key, item in fields.items():
            array = item if sparse.issparse(item) else np.asarray(item)
            arrays[f"{name}.{key}" if key else name] = array
    return _one_of(arrays, options, notes)


def _one_of(arrays: dict[str, Any], options: Options, notes: list[str]) -> Grid:
    """The table among the `arrays`, named by the one list of strings that fits it, if any."""
    tables = [
        name
        for name, array in arrays.items()
        if (array.ndim == 2 and array.dtype.kind in "fiubc")
        or (array.ndim == 1 and array.dtype.names)
    ]
    chosen = arrays[name := choose(tables, options.item, "array")]
    notes.append(f"read the array {name!r}")
    if chosen.dtype.names:
        return _records(chosen)
    grid, count = Grid.of(chosen), chosen.shape[0 if options.transpose else 1]
    lists = [
        name
        for name, array in arrays.items()
        if array.shape == (count,) and all(isinstance(item, str) for item in array)
    ]
    if len(lists) == 1:
        names = [str(item).strip() for item in arrays[lists[0]]]
        grid.row_names, grid.names = (names, None) if options.transpose else (None, names)
        notes.append(f"took the names from {lists[0]!r}")
    return grid


def read_matrix_market(file: IO[bytes]) -> Grid:
    """Read a Matrix Market file, sparse or dense."""
    from scipy.io import mminfo, mmread

    content = file.read().rstrip() + b"\n"
    with parsing("a Matrix Market file"):
        rows, columns, entries, storage = mminfo(io.BytesIO(content))[:4]
        check_size(*((rows, columns) if storage == "array" else (entries, 1)))
        return Grid.of(mmread(io.BytesIO(content)))


def read_parquet(file: IO[bytes], options: Options, notes: list[str]) -> Grid:
    """Read a Parquet file. An index that pandas stored becomes the row names."""
    pa = extra("pyarrow", "parquet", "Parquet files")
    from pyarrow.parquet import ParquetFile

    with parsing("a Parquet file"):
        parquet = ParquetFile(file)
        check_size(parquet.metadata.num_rows, parquet.metadata.num_columns)
        table = parquet.read(use_threads=False)
        by_pandas = table.schema.pandas_metadata or {}
        stored = by_pandas.get("index_columns", [])
        index = [name for name in table.column_names if name in stored]
        kept = [j for j, name in enumerate(table.column_names) if name not in index]
        names = table.column_names
        grid = Grid(np.empty((table.num_rows, len(kept)), order="F"), [names[j] for j in kept])
        if index:
            levels = zip(*(table[name].to_pylist() for name in index), strict=True)
            grid.row_names = [" ".join(map(str, label)) for label in levels]
        # Arrow gives back the categories of text alone. Those of numbers come as plain numbers.
        kinds = {c.get("field_name"): c.get("pandas_type") for c in by_pandas.get("columns", [])}
        plain = (names[k] for k in kept if not pa.types.is_dictionary(table.column(k).type))
        numbered = [name for name in plain if kinds.get(name) == "categorical"]
        if lost := [name for name in numbered if not options.adjusts(name.strip())]:
            notes.append(
                f"the categories of {listed(lost)} are read as plain values, since Parquet keeps"
                " their order only if the labels are text"
            )
        for j, k in enumerate(kept):
            is_groups = names[k] in numbered and options.adjusts(names[k].strip())
            _fill(grid, j, table.column(k), is_groups, pa)
            if j in grid.orders and table.num_rows and not _has_levels(parquet.metadata, names[k]):
                del grid.orders[j]
        return grid


def _has_levels(metadata: Any, name: str) -> bool:
    """Without a dictionary in the file, Arrow orders a column's levels as they first appear."""
    chunks = map(metadata.row_group(0).column, range(metadata.num_columns))
    return any(chunk.has_dictionary_page for chunk in chunks if chunk.path_in_schema == name)


def _fill(grid: Grid, j: int, column: Any, is_groups: bool, pa: Any) -> None:
    """Put a column of Arrow into the grid, as numbers or else as labels."""
    kind, types = column.type, pa.types
    numeric = types.is_decimal, types.is_boolean, types.is_floating, types.is_integer
    if is_groups or not any(holds(kind) for holds in numeric):
        cells = ["" if cell is None else str(cell) for cell in column.to_pylist()]
        grid.mark_kind(j, str(kind), cells)
        if types.is_dictionary(kind) and kind.ordered:
            grid.orders[j] = [*map(str, column.to_pandas().cat.categories)]
    elif types.is_decimal(kind):  # Arrow's own cast is not correctly rounded
        grid.values[:, j] = np.array(column.to_pylist(), dtype=float)
    elif types.is_boolean(kind):
        grid.values[:, j] = column.cast(pa.float64()).to_numpy()
        grid.mark_form(LOGICAL, slice(None), j)
    else:
        grid.values[:, j] = column.to_numpy()
    if types.is_integer(kind) or types.is_decimal(kind):
        grid.keep_digits(j, column)
