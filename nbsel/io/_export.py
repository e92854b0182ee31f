"""A graph, given by its names and its table of edges, in the forms that other tools read."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError, listed
from nbsel._inputs import choice, file_path
from nbsel._resources import require_memory
from nbsel.io._write import atomic_path, write_csv

FORMATS = ("edges", "adjacency", "graphml")
_BY_SUFFIX = {"": "edges", ".csv": "edges", ".txt": "edges", ".graphml": "graphml"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def graph_format(path: str | os.PathLike[str], format: str | None) -> str:
    """The format that was asked for, or else the one that the name of the file implies."""
    path = file_path(path, "path")
    if format is not None:
        return choice(format, "format", FORMATS)
    if (suffix := path.suffix.lower()) not in _BY_SUFFIX:
        raise InputError(
            f"cannot tell what to write to {path}: end the name in .csv or .graphml, or give the"
            f" format, one of {listed(FORMATS)}"
        )
    return _BY_SUFFIX[suffix]


def to_networkx(names: Sequence[str], edges: pd.DataFrame) -> Any:
    """An undirected graph of all `names`. The other columns of `edges` become attributes."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from(
        (row.pop("source"), row.pop("target"), row) for row in edges.to_dict("records")
    )
    return graph


def write_graph(
    path: str | os.PathLike[str], names: Sequence[str], edges: pd.DataFrame, format: str | None
) -> None:
    """Write one of `FORMATS`, whole or not at all."""
    format = graph_format(path, format)
    if format == "edges":
        write_csv(path, edges)
    elif format == "adjacency":
        write_csv(path, _adjacency(names, edges), index=True)
    else:
        import networkx

        if bad := [name for name in names if _NOT_XML.search(name)]:
            raise InputError(f"XML cannot hold the control characters in {listed(bad)}; rename it")
        graph = to_networkx(names, edges)
        networkx.set_node_attributes(graph, {x: x for x in names}, "name")  # igraph looks for it
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            networkx.write_graphml_xml(graph, file, named_key_ids=True)


def _adjacency(names: Sequence[str], edges: pd.DataFrame) -> pd.DataFrame:
    p, labels = len(names), pd.Index(names)
    require_memory(8.0 * p**2, f"a {p:,} x {p:,} adjacency matrix", "write the edges instead")
    a, b = labels.get_indexer(edges["source"]), labels.get_indexer(edges["target"])
    matrix = np.zeros((p, p), np.int8)
    matrix[a, b] = matrix[b, a] = 1
    return pd.DataFrame(matrix, labels, labels)
