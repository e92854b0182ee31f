"""A check's methods paragraph, for an author to paste. It is made from the record's facts."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from nbsel._errors import counted
from nbsel._plain import as_list
from nbsel.checks._words import LEFT_OUT, methods_passage
from nbsel.estimate._guarantees import PURPOSE_OF_LEVEL
from nbsel.estimate._penalty import DEFAULT_LEVEL
from nbsel.report._formats import joined, size_text
from nbsel.study.inputs._model_grid import is_generated, is_redrawn, own_arguments
from nbsel.study.inputs._study_file import as_penalty_rule
from nbsel.study.writeup._citations import estimator_table, fitted_method, sources_of
from nbsel.study.writeup._groups import Group


def formula_text(formula: str) -> str:
    """As it is printed: "2 * d * log(p)" is "2 d log p"."""
    tree = ast.parse(formula.strip().replace("^", "**"), mode="eval")
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            after_ratio = isinstance(getattr(node.left, "op", None), ast.Div)
            if after_ratio or ast.unparse(node.right)[0] in "-0123456789":
                node.op = ast.MatMult()  # a space would be misread here
    text = re.sub(r"log\((\w+)\)(?! \*)", r"log \1", ast.unparse(tree)).replace("sqrt", "√")
    for old, new in ((" ** ", "^"), (" * ", " "), ("@", "\u00d7"), (" - ", " \u2212 ")):
        text = text.replace(old, new)
    return text


def value_text(value: Any, word: str = "and") -> str:
    if isinstance(value, list):
        parts = [f"({value_text(v)})" if isinstance(v, list) else value_text(v) for v in value]
        return joined(parts or ["none"], word)
    if isinstance(value, dict):
        return f"({settings_text(value)})" if value else "none"
    return str(value).lower() if isinstance(value, bool) else str(value)


def settings_text(arguments: dict[str, Any]) -> str:
    return joined(f"{key} = {value_text(value)}" for key, value in arguments.items())


def function_text(code: dict[str, Any]) -> str:
    """With the first line of its docstring, which is read and not run."""
    text = f"the function {code['function']} of {code['file']}"
    try:
        body = ast.parse(code["source"]).body if code["language"] == "python" else []
    except (SyntaxError, ValueError, RecursionError):
        return text
    for node in body:
        is_it = isinstance(node, ast.FunctionDef) and node.name == code["function"]
        if is_it and (words := ast.get_docstring(node)):
            words = " ".join(words.partition("\n\n")[0].replace("`", "").split()).removesuffix(".")
            return f"{text} ({re.sub(r'^(The|An?) ', lambda a: a[0].lower(), words)})"
    return text


def code_title(record: dict[str, Any], key: str) -> str:
    """What the function under that key of the record's code is for."""
    code = record["code"][key]
    kind, _, name = key.partition(" ")
    if key in record["study"].get("estimators", {}):
        kind, name = "estimator", key
    versions = "".join(f"; {package} {v}" for package, v in code["packages"].items())
    return (
        f"The {kind} “{name}”: the function {code['function']} of {code['file']}{versions};"
        f" SHA-256 {code['sha256']}"
    )


FOR_METHODS = "For a methods section."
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
        anew = "; each sample came from a new graph" if is_redrawn(table) else ""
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
        model = group.model(places[0])
        yield f"Its rows were observed with {model.observed(**how).internal.how}."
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
        terms += [f"p counts all the variables ({counts})"] if differs else []
        terms += ["d is the largest degree"] if re.search(r"\bd\b", formula) else []
        sizes = f"n = {formula}, rounded up" + (f", where {joined(terms)}" if terms else "")
    elif rows.groupby("place").n.agg(frozenset).nunique() > 1 or rows.grows.any():
        pairs = rows[["n", "p"]].drop_duplicates().itertuples(index=False)
        sizes = "(n, p) = " + joined(f"({n}, {p})" for n, p in pairs)
    else:
        sizes = "n = " + joined(map(size_text, sorted(set(rows.n))))
    each = "model and size" if len(group.results) > 1 else "size"
    return (
        f"The sample sizes were {sizes}. For each {each} we drew"
        f" {counted(int(rows.reps.max()), 'sample')}, and ran every method on the same samples."
    )


def _estimator(group: Group, name: str, seen: set[str]) -> str:
    """An article is cited the first time alone."""
    source, code = group.source_of(name), group.study.record["code"]
    arguments = dict((table := estimator_table(group.spec, source))["arguments"])
    if "method" not in table:
        versions = [f"{package} {v}" for package, v in code[source]["packages"].items()]
        text = function_text(code[source]) + (f", using {joined(versions)}" if versions else "")
        # A function may have parameters of these names, and do with them what it likes.
        apart = ["tune"] if arguments.get("tune") in _TUNINGS else []
        apart += ["lam"] if isinstance(arguments.get("lam"), dict) else []
    else:
        new = {part: one.text for part, one in sources_of(table).items() if one.text not in seen}
        cited = {part: f" ({text.replace(' (', ', ')}" for part, text in new.items()}
        seen.update(new.values())
        text, apart = fitted_method(table).title + cited.get("method", ""), list(_SAID_APART)
        if definition := fitted_method(table).definition:
            text += f", in {definition}"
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
    method = fitted_method(table)
    text = _penalty_text(arguments) or _shared_penalty(group, method.penalty is None)
    given = arguments if _penalty_text(arguments) else group.given
    if method.scale.matches_lasso:
        return text
    lam = given.get("lam", given)
    return (
        f"the equivalent, for a lone pair, of {text}"
        if isinstance(lam, dict) and "level" in lam
        else text
    )


def _shared_penalty(group: Group, by_level: bool) -> str:
    by_level = by_level or group.study.record["version"] == 1
    default = _penalty_text({"level": DEFAULT_LEVEL}) if by_level else None
    return _penalty_text(group.given) or default or "the default of that method in nbsel"


def _rule(group: Group, name: str) -> str | None:
    """A function may return a fit under a rule of its own, which the record does not hold."""
    table = estimator_table(group.spec, group.source_of(name))
    if "method" in table and fitted_method(table).by_node and "nodes" not in group.given:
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


def _may_use_a_level(group: Group) -> bool:
    """Whether some penalty is set by a level, or is left at its default."""
    own = [
        estimator_table(group.spec, group.source_of(name))["arguments"] for name in group.methods
    ]
    lams = [
        given.get("lam", {"level": 0} if "level" in given else group.given.get("lam"))
        for given in own
    ]
    return any(lam is None or (isinstance(lam, dict) and "level" in lam) for lam in lams)


def _methods(group: Group) -> Iterator[str]:
    code, seen = group.study.record["code"], set[str]()
    for name, label in group.methods.items():
        yield f"“{label}” is {_estimator(group, name, seen)}."
    yield from (penalties := list(_by_kind(group, _penalty, "the penalty was")))
    sources = [code[k]["source"] for k in map(group.source_of, group.methods) if k in code]
    if any(re.search(r"[(,]\s*lam\s*[,):]", source) for source in sources):
        penalties.append(text := _shared_penalty(group, True))
        yield f"Where a function asks for a penalty, it was {text}."
    if penalties:
        yield f"A Lasso's penalty λ is as in eq. (3) of {_PAPER}: twice that of glmnet or glasso."
    if penalties and _may_use_a_level(group):
        yield f"Their eq. (9) is {PURPOSE_OF_LEVEL}."
    yield from _by_kind(group, _rule, "an edge was kept if")
    if judged := group.results[0].judged:
        yield f"Only the regressions of {joined(judged)} were judged, with predictors for edges."
    if len(sources) < len(group.methods):
        who = "For the methods of nbsel, the" if sources else "The"
        tables = (estimator_table(group.spec, group.source_of(name)) for name in group.methods)
        unless = " unless stated" if any("standardize" in t["arguments"] for t in tables) else ""
        yield f"{who} variables were standardised{unless}."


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


def _models(group: Group) -> str:
    return " ".join(text for name in group.families for text in _model(group, name))


def paragraph(group: Group) -> str:
    """For one check on all its models: what the study knows of them, and the design."""
    if group.compares:
        design = [_sizes(group), *_methods(group), *_measures(group)]
    else:
        design = [f"On {result.model}: {result.design}" for result in group.results]
    lost = [LEFT_OUT] if group.stacked().get("failed", pd.Series()).any() else []
    software = f"We used nbsel {group.version}, with seed {group.spec['seed']}."
    return " ".join([_models(group), *design, *lost, software])


def passage(group: Group) -> str:
    """For one result: its model, design and verdict. A comparison has only its `paragraph`."""
    if group.compares:
        return ""
    (result,), has_model = group.results, group.entries[0].model and not group.entries[0].is_scan
    return methods_passage(result, group.version, _models(group) if has_model else "")
