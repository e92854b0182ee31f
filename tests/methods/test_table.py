"""A new method needs one file and one line: here, those of docs/architecture.md."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from reference import DATA, ROOT

import nbsel
from nbsel import cli, methods, models, validation
from nbsel._errors import collecting
from nbsel.methods._method import Method
from nbsel.rbridge._criteria import kind_of

CHAIN = models.chain(5, 0.6)


@pytest.fixture
def toy(monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    file = {}
    exec(re.search(r"(?ms)^```python\n(.*?)^```", page)[1], file)
    monkeypatch.setattr(methods, "_TABLE", dict(methods._TABLE))
    methods.register(file["METHOD"])
    return file["METHOD"].name


def test_a_registered_method_runs_everywhere(toy, capsys):
    data = CHAIN.sample(400, rng=0)
    graph, x = nbsel.fit(data, lam=0.5, method=toy), (data - data.mean()) / data.std(ddof=0)
    expected = np.linalg.lstsq(x[["X1", "X3"]], x["X2"], None)[0]
    np.testing.assert_allclose(graph.coef.toarray()[1, [0, 2]], expected)
    assert nbsel.fit_path(data, [0.5], method=toy)[0].n_edges == graph.n_edges == 4
    assert nbsel.select(data, estimator=toy).fit.method == toy
    assert nbsel.NeighborhoodSelection(0.5, method=toy).fit(data).graph_.method == toy
    for model, word in ((CHAIN, "holds"), (models.diamond(0.6), "fails")):
        result = validation.sign_consistency(model, estimator=toy, reps=100, rng=0)
        assert (result.verdict, result.predicted) == (word, word)
    assert toy in set(CHAIN.audit().limits.method)
    with pytest.warns(nbsel.NbselWarning, match="no theorem or simulation supports it"):
        assert nbsel.fit(data, method=toy).level is None
    with collecting():
        assert cli.main(["fit", str(DATA / "data-clean.csv"), "--method", toy, "--json"]) == 0
    assert {"method": toy, "level": None}.items() <= json.loads(capsys.readouterr().out).items()


def test_no_other_room_compares_with_a_methods_name():
    names = "|".join(methods.names())
    test = re.compile(rf"""[=!]= *["']({names})["']|\bin [(\[{{]["']({names})["']""")
    assert [
        p.name for p in (ROOT / "nbsel").rglob("*.py") if test.search(p.read_text("utf-8"))
    ] == []


def test_an_option_belongs_to_its_method():
    with pytest.raises(nbsel.InputError, match="the Lasso has no option 'penalize_diagonal'"):
        nbsel.fit(CHAIN.sample(50, rng=0), penalize_diagonal=True)


def test_a_seed_that_can_do_nothing_is_pointed_out():
    with pytest.raises(nbsel.NbselWarning, match="--seed has no effect without --select"):
        cli.main(["fit", str(DATA / "data-clean.csv"), "--seed", "1"])


def test_an_option_of_both_a_method_and_its_selector_goes_to_neither(monkeypatch):
    def solver(moments, lams, *, gamma=1.0):
        return moments.lasso(lams)

    monkeypatch.setattr(methods, "_TABLE", dict(methods._TABLE))
    methods.register(Method(name="mine", title="my method", solver=solver))
    with pytest.raises(nbsel.InputError, match="both take 'gamma'"):
        nbsel.select(CHAIN.sample(50, rng=0), estimator="mine", gamma=0.5)


def test_a_new_method_for_the_whole_graph_is_not_taken_for_the_graphical_lasso():
    mine = replace(methods.lookup("glasso"), name="mine", title="my method")
    with pytest.raises(nbsel.InputError, match="R has no counterpart of my method"):
        kind_of(mine)
