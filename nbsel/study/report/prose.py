"""A check's methods paragraph, for an author to paste. It is made from the record's facts."""

import re
from collections.abc import Iterator
from typing import Any

from nbsel._errors import counted
from nbsel._plain import as_list
from nbsel.checks.shared.result import LEFT_OUT
from nbsel.checks.shared.verdicts import size_text
from nbsel.estimate._guarantees import PURPOSE_OF_LEVEL
from nbsel.estimate._penalty import DEFAULT_LEVEL
from nbsel.study.citations import estimator_table, fitted_method, sources_of
from nbsel.study.model_grid import is_generated, is_redrawn, own_arguments
from nbsel.study.report.groups import Group
from nbsel.study.report.words import formula_text, function_text, joined, settings_text, value_text
from nbsel.study.result import StudyResult
from nbsel.study.study_file import as_penalty_rule, entries

_PAPER = "Meinshausen and Bühlmann (2006)"
_MATRICES = {"covariance": "covariance", "precision": "precision", "partial": "partial correlation"}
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
_TUNINGS = {
    "holdout": "chosen in each replicate by the fit to a second sample of the same size",
    "hindsight": "chosen in each replicate with hindsight, as the one with the fewest errors in the"
    " true graph, which no user could do",
}
_RULES = {
    "and": "both of its ends chose it (the AND rule)",
    "or": "either end chose it (the OR rule)",
}
_SAID_APART = ("lam", "level", "tune", "rule", "estimator", "correlation")
_DEFINITIONS = {
    "true_positive_rate": "the share of the true edges that were found",
    "false_positive_rate": "the share of the other pairs that were taken for edges",
    "false_discovery_rate": "the share of the found edges that are false, or 0 if none was found",
    "errors": "the number of false and missed edges",
    "graph_recovery": "the event that no edge is false or missed",
    "precision": "the share of the found edges that are true, or 1 if none was found",
    "specificity": "the share of the pairs with no edge that were left out",
    "frobenius": "the Frobenius norm of the error in the precision matrix",
    "spectral": "the spectral norm of the error in the precision matrix",
    "kl": "half of tr(ΣK) - log det(ΣK) - p, for the estimated precision matrix K",
}
# These fit one method at one penalty for each n. The others describe their own designs.
_PLAIN = ("finite_sample", "sign_consistency", "neighborhood_stability", "component_coverage")


def _model(group: Group, name: str) -> Iterator[str]:
    table, label = group.spec["models"][name], f"“{group.families[name]}”"
    places = [i for i, member in enumerate(group.members) if member.group == name]
    arguments = []
    for key, value in own_arguments(table).items():
        if key in group.members[places[0]].varied:
            used = {repr(v := group.members[i].varied[key]): v for i in places}
            arguments.append(f"{key} = {value_text(list(used.values()), 'or')}")
        elif isinstance(value, dict) and key != "observed" and not is_generated(table):
            growth = f"{value.get('scale', 1)} n^({value.get('power', 1)})"
            arguments.append(f"{key} growing as {growth.removeprefix('1 ').removesuffix('^(1)')}")
        elif is_generated(table) or key not in ("family", "redraw", "observed"):
            arguments.append(f"{key} = {value_text(value)}")
    having = f", with {joined(arguments)}" if arguments else ""
    if is_generated(table):
        source = function_text(group.study.record["code"][f"model {name}"])
        yield f"In the model {label}, each sample and its true graph came from {source}{having}."
        return
    if "family" in table:
        anew = "; each sample came from a new graph" * is_redrawn(table)
        what = f"Gaussian, of nbsel's family {table['family']}{having}{anew}"
    elif "blocks" in table:
        blocks = joined(f"“{group.label(block)}”" for block in as_list(table["blocks"]))
        what = f"Gaussian, with the independent blocks {blocks}"
    else:
        key = next((key for key in _MATRICES if key in table), "covariance")
        matrix, file = f"{_MATRICES[key]} matrix", table.get(key)
        what = f"the {matrix} in {file}" if isinstance(file, str) else f"a given {matrix}"
        what = f"Gaussian, with {what}"
    yield f"The model {label} is {what}."
    if how := table.get("observed"):
        model = group.model(places[0], group.results[places[0]].table.n.iloc[0])
        yield f"Its rows were observed with {model.observed(**how)._how}."
        if how.get("missing"):
            yield (
                "Unless a method has its own way with missing values, each correlation was taken"
                " from the rows that have both values, and an indefinite matrix was repaired."
            )


def _sizes(group: Group) -> str:
    rows, given = group.stacked(), group.given["n"]
    given = {"formula": given} if isinstance(given, str) else given
    if isinstance(given, dict):
        formula = formula_text(given["formula"])
        counts = joined((f"{p:,}" for p in sorted(set(rows.p))), "or")
        terms = [f"c = {value_text(as_list(given['c']), 'or')}"] if "c" in given else []
        differs = any(own_arguments(m.spec).get("p") not in set(rows.p) for m in group.members)
        terms += [f"p counts all the variables ({counts})"] * differs
        degree = "the number of neighbours" if len(group.results[0].judged) == 1 else ""
        terms += [f"d is {degree or 'the largest degree'}"] * bool(re.search(r"\bd\b", formula))
        sizes = f"n = {formula}, rounded up" + (f", where {joined(terms)}" if terms else "")
    elif rows.groupby("place").n.agg(frozenset).nunique() > 1 or rows.grows.any():
        pairs = rows[["n", "p"]].drop_duplicates().itertuples(index=False)
        sizes = "(n, p) = " + joined(f"({n}, {p})" for n, p in pairs)
    else:
        sizes = "n = " + joined(map(size_text, sorted(set(rows.n))))
    same = ", and ran every method on the same samples" * group.compares
    return (
        f"The sample sizes were {sizes}. For each {'model and ' * (len(group.results) > 1)}size we"
        f" drew {counted(int(rows.reps.max()), 'sample')}{same}."
    )


def _estimator(group: Group, name: str, seen: set[str]) -> str:
    """An article is cited the first time alone."""
    source, code = group.source_of(name), group.study.record["code"]
    arguments = dict((table := estimator_table(group.spec, source))["arguments"])
    if "method" not in table:
        versions = [f"{package} {v}" for package, v in code[source]["packages"].items()]
        text = function_text(code[source]) + (f", using {joined(versions)}" if versions else "")
        # A function may have parameters of these names, and do with them what it likes.
        apart = ["tune"] * (arguments.get("tune") in _TUNINGS)
        apart += ["lam"] * isinstance(arguments.get("lam"), dict)
    else:
        new = {part: one.text for part, one in sources_of(table).items() if one.text not in seen}
        cited = {part: f" ({text.replace(' (', ', ')}" for part, text in new.items()}
        seen.update(new.values())
        text, apart = fitted_method(table).title + cited.get("method", ""), list(_SAID_APART)
        if (kind := arguments.get("correlation")) in _CORRELATIONS:
            text += f" on {_CORRELATIONS[kind]}{cited.get('correlation', '')}"
        if table["method"] in _SELECTORS:
            text += f", tuned by {_SELECTORS[table['method']]}{cited.get('selector', '')}"
    rest = {key: value for key, value in arguments.items() if key not in apart}
    return text + (f", with {settings_text(rest)}" if rest else "")


def _penalty_text(given: dict[str, Any]) -> str | None:
    """From the `lam` or `level` of a check or an estimator."""
    lam = {"level": given["level"]} if "level" in given and "lam" not in given else given.get("lam")
    if isinstance(lam, dict) and "level" in lam:
        times = f"{lam['times']:g} times " if lam.get("times", 1) != 1 else ""
        return f"{times}that of eq. (9) in {_PAPER} at level {lam['level']:g}"
    if isinstance(lam, dict):
        return f"λ = {as_penalty_rule(lam, 'a check').text}"
    return None if lam is None else f"λ = {formula_text(str(lam))}"


def _penalty(group: Group, name: str) -> str | None:
    """None if it chooses its own, or may."""
    table = estimator_table(group.spec, group.source_of(name))
    arguments = table["arguments"]
    if arguments.get("tune") in _TUNINGS:
        return _TUNINGS[arguments["tune"]]
    if "method" not in table:
        return _penalty_text(arguments) if isinstance(arguments.get("lam"), dict) else None
    if table["method"] in _SELECTORS:
        return None
    return _penalty_text(arguments) or _shared_penalty(group, fitted_method(table).penalty is None)


def _shared_penalty(group: Group, by_level: bool) -> str:
    if not group.compares and "lam" not in group.given:
        rules = [str(result.penalty) for result in group.results]
        if len(set(rules)) > 1:  # the default depends on whether p exceeds n
            rules = [f"{result.penalty} for {result.model}" for result in group.results]
        text = "; ".join(dict.fromkeys(rules)).replace("eq. (9)", f"that of eq. (9) in {_PAPER}")
        return text if "eq. (9)" in text else f"λ = {text}"
    by_level = by_level or group.study.record["version"] == 1
    default = _penalty_text({"level": DEFAULT_LEVEL}) if by_level else None
    return _penalty_text(group.given) or default or "the default of that method in nbsel"


def _rule(group: Group, name: str) -> str | None:
    """A function may return a fit under a rule of its own, which the record does not hold."""
    table = estimator_table(group.spec, group.source_of(name))
    if "method" in table and fitted_method(table).by_node:
        return _RULES[table["arguments"].get("rule", group.given.get("rule", "and"))]
    return None


def _by_kind(group: Group, kind: Any, sentence: str) -> Iterator[str]:
    """A sentence for each set of estimators that `kind` says the same of."""
    found: dict[str | None, list[str]] = {}
    for name, label in group.methods.items():
        found.setdefault(kind(group, name), []).append(f"“{label}”")
    for text, labels in found.items():
        if text and len(found) == 1:
            yield f"{sentence[0].upper()}{sentence[1:]} {text}."
        elif text:
            yield f"For {joined(labels)}, {sentence} {text}."


def _methods(group: Group) -> Iterator[str]:
    code, seen = group.study.record["code"], set[str]()
    if group.compares:
        for name, label in group.methods.items():
            yield f"“{label}” is {_estimator(group, name, seen)}."
    else:
        yield f"We fitted {_estimator(group, next(iter(group.methods)), seen)}."
    if judged := group.results[0].judged:
        yield f"Only the neighbours of {joined(judged)} were judged."
    yield from (penalties := list(_by_kind(group, _penalty, "the penalty was")))
    sources = [code[k]["source"] for k in map(group.source_of, group.methods) if k in code]
    if any(re.search(r"[(,]\s*lam\s*[,):]", source) for source in sources):
        penalties.append(text := _shared_penalty(group, True))
        yield f"Where a function asks for a penalty, it was {text}."
    if any("eq. (9)" in text for text in penalties):
        yield f"That equation is {PURPOSE_OF_LEVEL}."
    if any("λ" in text for text in penalties):
        yield f"Here λ is as in eq. (3) of {_PAPER}, and so twice the penalty of glmnet or glasso."
    if group.compares:
        yield from _by_kind(group, _rule, "an edge was kept if")
    if len(sources) < len(group.methods):
        who = "For the methods of nbsel, the" if sources else "The"
        tables = (estimator_table(group.spec, group.source_of(name)) for name in group.methods)
        unless = " unless stated" * any("standardize" in table["arguments"] for table in tables)
        scale = "standardised" if group.given.get("standardize", True) else "left unstandardised"
        yield f"{who} variables were {scale}{unless}."


def _measures(group: Group) -> Iterator[str]:
    for measure in group.measures:
        title = f"“{measure.heading}”"
        if code := group.study.record["code"].get(f"measure {measure.name}"):
            arguments = group.spec["measures"][measure.name].get("arguments")
            having = f", with {settings_text(arguments)}" if arguments else ""
            yield f"{title} is the value of {function_text(code)}{having}."
        elif measure.name in _DEFINITIONS:
            if group.label(measure.name) == measure.name:
                title = measure.heading if "recovery" in measure.name else f"The {measure.title}"
            yield f"{title} is {_DEFINITIONS[measure.name]}."
    if {"frobenius", "spectral", "kl"} & {measure.name for measure in group.measures}:
        yield (
            "The losses are those of a method's own precision matrix if it gives one, and otherwise"
            " of the maximum likelihood fit to its graph."
        )


def _design(group: Group) -> str:
    sentences = [text for name in group.families for text in _model(group, name)]
    sentences += [_sizes(group), *_methods(group), *(_measures(group) if group.compares else ())]
    if (times := group.given.get("times", 1)) != 1:
        sentences.append(f"The theory was asked about {times:g} times that penalty.")
    return " ".join(sentences) + LEFT_OUT * bool(group.stacked().failed.any())


def paragraph(group: Group) -> str:
    """The models, the samples, the methods, the measures and the software of one check."""
    if group.compares or group.results[0].check in _PLAIN:
        design = _design(group)
    else:
        design = " ".join(f"The model was {one.model}. {one.design}" for one in group.results)
    return f"{design} We used nbsel {group.version}, with seed {group.spec['seed']}."


def passages(study: StudyResult) -> list[str]:
    """For each result, its design and its verdict. A comparison has only its `paragraph`."""
    found = []
    for entry, result in zip(entries(study.record["study"]), study.results, strict=True):
        group = Group(study, [entry], [result])
        design = _design(group) if result.check in _PLAIN and len(result.table) else ""
        found.append("" if group.compares else result._methods(group.version, design))
    return found
