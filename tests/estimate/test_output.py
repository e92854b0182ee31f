"""Plots and exported files."""

from itertools import combinations

import matplotlib
import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

import nbsel
from nbsel import InputError, models
from nbsel.plot._graph import draw_graph
from nbsel.plot._style import NEGATIVE, POSITIVE, detached_axes, save_figure

NAMES = ["=1+1", r"$\bad{$", "_low", "<a & 'b'>", "größe, kg", "007", "alone"]
MODEL = models.block_diagonal(models.chain(3), models.chain(3, -0.5), models.empty(2))
DATA = MODEL.sample(500, rng=0).iloc[:, :7].set_axis(NAMES, axis=1)
TRUE = {(NAMES[a], NAMES[a + 1]): sign for a, sign in ((0, 1), (1, 1), (3, -1), (4, -1))}


def new_axes():
    return detached_axes((6, 5))


@pytest.fixture(params=[0.4, 3.0], ids=["edges", "empty"])
def case(request):
    return nbsel.fit(DATA, lam=request.param), TRUE if request.param < 1 else {}


def test_graphml_and_networkx_keep_every_name_and_sign(case, tmp_path):
    graph, expected = case
    graph.write(tmp_path / "g.graphml")
    for loaded in (networkx.read_graphml(tmp_path / "g.graphml"), graph.to_networkx()):
        assert list(loaded) == NAMES and not loaded.is_directed()
        assert networkx.get_edge_attributes(loaded, "sign") == expected
        assert [w for *_, w in loaded.edges(data="weight")] == graph.edges().weight.tolist()


def test_csv_files_hold_the_graph_and_no_formula(case, tmp_path):
    graph, expected = case
    graph.write(tmp_path / "edges.csv")
    graph.write(tmp_path / "matrix.csv", "adjacency")
    edges = pd.read_csv(tmp_path / "edges.csv", dtype=str)
    assert edges.source.tolist() == [a.replace("=", "'=") for a, _ in expected]
    matrix = pd.read_csv(tmp_path / "matrix.csv", index_col=0)
    assert list(matrix.columns) == list(matrix.index) == ["'=1+1", *NAMES[1:]]
    assert (matrix.to_numpy() == MODEL.adjacency.toarray()[:7, :7] * bool(expected)).all()


def test_what_cannot_be_written_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="control characters"):
        nbsel.fit(DATA.rename(columns={"alone": "a\x01"})).write(tmp_path / "g.graphml")
    with pytest.raises(InputError, match="cannot tell what to write"):
        nbsel.fit(DATA).write(tmp_path / "g.xlsx")
    with pytest.raises(InputError, match="must end in"):
        save_figure(new_axes().figure, tmp_path / "g.doc")
    assert not list(tmp_path.iterdir())


def test_lines_join_the_right_nodes_in_the_colour_of_their_sign(case):
    (graph, expected), ax = case, new_axes()
    points = draw_graph(ax, graph.names, graph.edges())
    name = {tuple(point): name for point, name in zip(points, NAMES, strict=True)}
    drawn = {
        tuple(name[tuple(end)] for end in line): to_hex(lines.get_color()[0]).upper()
        for lines in ax.collections[:-1]
        for line in lines.get_segments()
    }
    assert drawn == {pair: POSITIVE if sign > 0 else NEGATIVE for pair, sign in expected.items()}


def test_matrix_cells_are_the_edges():
    ax = nbsel.fit(DATA, lam=0.4).plot(new_axes(), kind="matrix")
    cells = {tuple(path.vertices[:4].mean(axis=0)) for path in ax.collections[0].get_paths()}
    assert cells == set(map(tuple, np.argwhere(MODEL.adjacency.toarray())))


@pytest.mark.parametrize("seed", range(4))
def test_components_are_laid_out_apart(seed):
    model = models.random(80, prob=0.02, rng=seed)
    points = pd.DataFrame(draw_graph(new_axes(), model.names, model.edges()), model.names)
    assert not points.round(2).duplicated().any()
    boxes = [points.loc[names].to_numpy() for names in model.components()]
    assert len(boxes) > 3
    for one, other in combinations(boxes, 2):
        assert (one.max(0) < other.min(0)).any() or (other.max(0) < one.min(0)).any()


def test_the_names_shown_among_500_do_not_overlap_as_all_would():
    graph = nbsel.fit(models.random(500, rng=0).sample(1000, rng=0))
    points = draw_graph(new_axes(), graph.names, graph.edges(), labels=False)
    for labels in (None, True):
        ax = graph.plot(detached_axes((9, 8.5)), positions=points, labels=labels)
        renderer = FigureCanvasAgg(ax.figure).get_renderer()
        boxes = [text.get_window_extent(renderer) for text in ax.texts[:100]]
        assert len(boxes) >= 10
        assert any(a.overlaps(b) for a, b in combinations(boxes, 2)) == bool(labels)


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: nbsel.fit(DATA).plot(ax),
        lambda ax: nbsel.fit(DATA, lam=3).plot(ax, kind="matrix"),
        lambda ax: nbsel.fit_path(DATA).plot(ax),
        lambda ax: nbsel.neighborhood_path(DATA, 0).plot(ax),
        lambda ax: nbsel.refit(nbsel.fit(DATA), DATA).plot(ax),
        lambda ax: nbsel.edge_tests(DATA).plot(ax),
        lambda ax: nbsel.select(DATA, "cv", rng=0).plot(ax, node=1),
    ],
)
def test_a_name_that_looks_like_mathtext_is_shown_as_typed(draw, tmp_path):
    ax = new_axes()
    assert draw(ax) is ax
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(ax.figure, tmp_path / "plot.svg")
    assert NAMES[1] in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@pytest.mark.parametrize("method", ["cv", "ebic", "ric", "stars", "stability"])
def test_a_selection_plot_shows_its_table(method):
    few = {"subsamples": 4} if method.startswith("sta") else {}
    result = nbsel.select(DATA, method, rng=0, **few)
    curve = result.table[["lam", result.criterion]].to_numpy()
    lines = [line.get_xydata() for line in result.plot(new_axes()).lines]
    assert any(line.shape == curve.shape and np.allclose(line, curve) for line in lines)


def test_path_plots_show_the_fits_in_order_even_if_empty():
    path = nbsel.fit_path(DATA, [0.4, 3.0, 2.5])
    assert path.plot(new_axes(), kind="size").lines[0].get_ydata().tolist() == [0, 0, 4]
    ends = [line.get_ydata()[-1] for line in path.plot(new_axes()).lines[1:]]
    assert sorted(ends) == sorted(path[0].edges().weight)
    assert path[1:].plot(new_axes()).texts[0].get_text() == "nothing is selected"


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_the_same_plot_gives_the_same_bytes_at_any_time(suffix, tmp_path, monkeypatch):
    for name in ("1", "99999999"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", name)
        save_figure(nbsel.fit(DATA).plot(new_axes()).figure, tmp_path / f"{name}.{suffix}")
    first, second = (path.read_bytes() for path in tmp_path.iterdir())
    assert first == second


def test_given_positions_are_used_and_checked():
    graph, spots = nbsel.fit(DATA), {name: (k, k**2) for k, name in enumerate(NAMES)}
    nodes = graph.plot(new_axes(), positions=spots).collections[-1]
    assert nodes.get_offsets().tolist() == [list(spot) for spot in spots.values()]
    with pytest.raises(InputError, match="two finite numbers"):
        graph.plot(new_axes(), positions=[[0, 1]])


def test_graphml_leaves_out_the_coefficient_of_a_node_that_was_not_fitted(tmp_path):
    nbsel.fit(nbsel.models.chain(3).sample(200, rng=0), nodes="X1").write(tmp_path / "g.graphml")
    values = networkx.read_graphml(tmp_path / "g.graphml").edges["X1", "X2"]
    assert "coef_source" in values and "coef_target" not in values
