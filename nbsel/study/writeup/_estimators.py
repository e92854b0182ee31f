"""For a methods paragraph: what each estimator is, and how it got its penalty and its edges."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from nbsel import methods
from nbsel._plain import as_list
from nbsel.estimate._penalty import DEFAULT_LEVEL
from nbsel.methods._method import Method
from nbsel.report._formats import capitalized, joined
from nbsel.study.inputs._estimator_grid import curve_of
from nbsel.study.inputs._study_file import as_penalty_rule, is_penalty_formula
from nbsel.study.writeup._citations import estimator_table, fitted_method, sources_of
from nbsel.study.writeup._groups import Group
from nbsel.study.writeup._phrases import (
    PAPER,
    formula_text,
    function_text,
    grid_text,
    settings_text,
    value_text,
)

_SELECTORS = {
    "cv": "cross-validation",
    "ebic": "the extended BIC",
    "ric": "the rotation information criterion",
    "stars": "StARS",
    "stability": "stability selection",
}
_CORRELATIONS = {
    "npn": "the correlations of normal scores",
    "npn-truncated": "the correlations of truncated normal scores",
    "spearman": "correlations estimated from Spearman's rho",
    "kendall": "correlations estimated from Kendall's tau",
    "polychoric": "polychoric correlations",
}
_RULES = {
    "and": "both of its ends chose it (the AND rule)",
    "or": "either end chose it (the OR rule)",
}
_SAID_APART = ("lam", "level", "rule", "estimator", "correlation", "standardize")
_OWN_PATH = "steps of 2^(1/4), down the path from the empty graph"


class _Estimator(NamedTuple):
    """One of a check's, or all the members of a grid.

    method : that of `fit` which it runs; None for a user's function.
    facts : its row of a comparison's `details["estimators"]`, which old records lack.
    """

    source: str
    label: str
    table: dict[str, Any]
    method: Method | None
    facts: dict[str, Any]

    @property
    def arguments(self) -> dict[str, Any]:
        return self.table["arguments"]

    @property
    def is_selector(self) -> bool:
        return self.table.get("method") in methods.SELECTORS

    @property
    def is_tuned(self) -> bool:
        """A function may have a parameter `tune` of its own."""
        tune = self.arguments.get("tune")
        return isinstance(tune, dict) or tune in ("holdout", "hindsight")

    @property
    def name(self) -> str:
        """One of ours that goes by its own name needs no quotation."""
        is_ours = self.method and not self.is_selector and self.label == self.table["method"]
        return self.method.title if self.method and is_ours else f"“{self.label}”"


def _estimators(group: Group, labels: dict[str, str]) -> list[_Estimator]:
    known, found = group.stacked("estimators"), dict[str, _Estimator]()
    facts = {row["estimator"]: row for row in known.to_dict("records")}
    for name, label in labels.items():
        table = estimator_table(group.spec, source := group.source_of(name))
        method = fitted_method(table) if "method" in table else None
        one = _Estimator(source, label, table, method, facts.get(name, {}))
        if not (curve := curve_of(table)):
            found[name] = one
            continue
        # The members of a grid are told once, with all their values.
        first = found.get(curve["of"], one)
        values = [*first.table.get("values", []), one.arguments[curve["along"]]]
        found[curve["of"]] = first._replace(
            label=group.label(curve["of"]), table=first.table | {"values": values}
        )
    return list(found.values())


def _description(group: Group, one: _Estimator, cited: set[str]) -> str:
    """An article is cited the first time alone."""
    apart = ["tune", "lams"] if one.is_tuned else []
    if one.method is None:
        code = group.study.record["code"][one.source]
        versions = [f"{package} {v}" for package, v in code["packages"].items()]
        text = function_text(code) + (f", using {joined(versions)}" if versions else "")
        apart += ["lam"] if _given_penalty(one, {}) else []
    else:
        new = {k: s.text for k, s in sources_of(one.table).items() if s.text not in cited}
        cite = {part: f" ({text.replace(' (', ', ')}" for part, text in new.items()}
        cited.update(new.values())
        text, apart = one.method.title + cite.get("method", ""), [*apart, *_SAID_APART]
        known = inspect.signature(one.method.solver).parameters.values()
        has_options = any(p.kind is p.KEYWORD_ONLY and p.name in one.arguments for p in known)
        if one.method.definition and not has_options:
            text += f", in {one.method.definition}"
        if (kind := one.arguments.get("correlation")) in _CORRELATIONS:
            text += f" on {_CORRELATIONS[kind]}{cite.get('correlation', '')}"
        if one.is_selector:
            text += f", tuned by {_SELECTORS[one.table['method']]}{cite.get('selector', '')}"
    along = curve_of(one.table).get("along")
    rest = {key: value for key, value in one.arguments.items() if key not in (*apart, along)}
    text += f", with {settings_text(rest)}" if rest else ""
    text += f", at each of {along} = {value_text(one.table['values'])}" if along else ""
    return f"{one.name}, which is {text}" if one.name.startswith("“") else text


def _tuning(group: Group, one: _Estimator) -> str:
    way, grid = one.arguments["tune"], one.arguments.get("lams")
    if isinstance(way, dict):
        loss = function_text(group.study.record["code"][f"tune {one.source}"])
        how = f"as the one that minimises {loss}"
        if one.method and one.method.by_node:
            how += ", of the maximum likelihood fit to the graph"
    elif way == "hindsight":
        how = "with hindsight, which no user has, as the one with the fewest errors in the graph"
    else:
        by_node = one.method and one.method.by_node
        loss = "squared error of the regressions" if by_node else "Gaussian deviance"
        how = f"as the one with the least {loss} on a second sample of the same size"
    if isinstance(grid, dict):
        among = (
            f"λ = {formula_text(grid['formula'])} with c at {grid_text(as_list(grid.get('c', 1)))}"
        )
    else:
        among = _OWN_PATH if grid is None else grid_text(as_list(grid))
    return f"chosen in each replicate among {among}, {how}"


def _given_penalty(one: _Estimator, check: dict[str, Any]) -> Any:
    """Its own `lam` or `level`, or else that of the check, as a value of `lam`."""
    own = one.arguments
    if one.method is None:  # a function keeps a number, or a text that is no formula
        lam = own.get("lam")
        is_rule = isinstance(lam, dict) or (isinstance(lam, str) and is_penalty_formula(lam))
        has_level = "level" in own and one.facts.get("takes_lam")
        own = {"lam": lam} if is_rule else {"level": own["level"]} if has_level else {}
    given = next((t for t in (own, check) if {"lam", "level"} & set(t)), {})
    return given.get("lam", {"level": given["level"]} if "level" in given else None)


def _penalty(group: Group, one: _Estimator) -> str | None:
    """None if it has none, or chooses its own."""
    if one.is_tuned:
        return _tuning(group, one)
    is_varied = curve_of(one.table).get("along") in ("lam", "level")
    takes_one = one.method or one.facts.get("takes_lam") or _given_penalty(one, {})
    if one.is_selector or is_varied or not takes_one:
        return None
    lam, own_scale = _given_penalty(one, group.given), one.arguments.get("standardize") is False
    scaled = ", on the scale of each variable as nbsel sets it" if own_scale and one.method else ""
    if lam is None and one.method and one.method.penalty and group.study.record["version"] > 1:
        return one.method.default_words + scaled
    lam = {"level": DEFAULT_LEVEL} if lam is None else lam
    if not isinstance(lam, dict):
        return f"λ = {formula_text(str(lam))}"
    if "level" not in lam:
        return f"λ = {as_penalty_rule(lam, 'a check').text}"
    like = (
        "the equivalent, for a lone pair, of "
        if one.method and not one.method.scale.matches_lasso
        else ""
    )
    return (
        f"{like}λ = {2 * lam.get('times', 1):g} z / √n, where z is the upper {lam['level']:g} /"
        f" (2 p²) quantile of the standard normal distribution, after eq. (9) of {PAPER}{scaled}"
    )


def _rule(group: Group, one: _Estimator) -> str | None:
    if "nodes" in group.given or (one.method and not one.method.by_node):
        return None
    ours = one.arguments.get("rule", group.given.get("rule", "and")) if one.method else None
    text = _RULES.get(str(one.facts.get("rule", ours)))
    return f"{text}, by an entry other than zero in its row" if text and not one.method else text


def _scale(group: Group, one: _Estimator) -> str | None:
    if one.method:
        is_unit = one.arguments.get("standardize", True)
        return "centred and " + (
            "standardised, with divisor n" if is_unit else "left on their own scale"
        )
    given = {
        True: "given as they were drawn",
        False: "given as their covariance matrix, with divisor n",
    }
    return given.get(one.facts.get("on_rows"))  # type: ignore[arg-type]


def _scored(group: Group, one: _Estimator) -> str | None:
    matrices: dict[Any, str] = {
        True: "the maximum likelihood fit to the graph",
        False: "the method's own estimate",
    }
    is_ours = one.method and (one.method.by_node or None)  # all that an old record tells
    return matrices.get(one.facts.get("refitted", is_ours))


def _by_kind(
    group: Group, every: list[_Estimator], kind: Callable[..., str | None], opening: str
) -> Iterator[str]:
    """A sentence for each set of estimators that `kind` says the same of."""
    found: dict[str | None, list[str]] = {}
    for one in every:
        found.setdefault(kind(group, one), []).append(one.name)
    for text, names in found.items():
        if text:
            yield capitalized(
                f"{opening} {text}."
                if len(found) == 1 < len(every)
                else f"for {joined(names)}, {opening} {text}."
            )


def compared(group: Group) -> Iterator[str]:
    """The estimators of a comparison."""
    every, cited = _estimators(group, group.methods), set[str]()
    *first, last = (_description(group, one, cited) for one in every)
    yield f"We compared {'; '.join(first)}; and {last}." if first else f"We ran {last}."
    yield from _by_kind(group, every, _scale, "the variables were")
    yield from (penalties := list(_by_kind(group, every, _penalty, "the penalty was")))
    if penalties and any(one.method for one in every):
        yield f"A Lasso's penalty λ is as in eq. (3) of {PAPER}: twice that of glmnet or glasso."
    yield from _by_kind(group, every, _rule, "an edge was kept if")
    if judged := group.results[0].judged:
        yield f"Only the regressions of {joined(judged)} were judged, with predictors for edges."
    if {"frobenius", "spectral", "kl"} & {measure.name for measure in group.measures}:
        yield from _by_kind(group, every, _scored, "the precision matrix that the losses score is")


def defined(group: Group) -> Iterator[str]:
    """For any other check, whose own design has the rest: the estimators that the study defines."""
    names = [
        name for name in group.entries[0].estimators if name in group.spec.get("estimators", ())
    ]
    every = _estimators(group, {name: name for name in names})
    for one in every:
        settings = {
            k: v for k, v in one.arguments.items() if k in ("rule", "standardize") and one.method
        }
        more = f", and has {settings_text(settings)}" if settings else ""
        yield f"We used {_description(group, one, set())}{more}."
    own = [one for one in every if one.is_tuned or _given_penalty(one, {})]
    for one in own:
        if text := _penalty(group, one):
            yield f"For {one.name}, the penalty was {text}."
