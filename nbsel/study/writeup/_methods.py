"""A check's methods paragraph, for an author to paste. It is made from the record's facts."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from nbsel import methods, models
from nbsel._errors import counted
from nbsel._plain import as_list, plain
from nbsel.checks._words import LEFT_OUT, methods_passage
from nbsel.report._formats import joined, size_text
from nbsel.study.inputs._model_grid import is_generated, is_redrawn, own_arguments
from nbsel.study.records._record import digest
from nbsel.study.writeup._estimators import compared, defined
from nbsel.study.writeup._groups import Group
from nbsel.study.writeup._phrases import formula_text, function_text, settings_text, value_text

FOR_METHODS = "For a methods section."
_MATRICES = {"covariance": "covariance", "precision": "precision", "partial": "partial correlation"}
_FAMILIES = {  # those that a clause can define
    "chain": "variables i and j have the covariance rho^|i - j|",
    "empty": "independent standard normal variables",
    "diamond": "four variables of variance 1: X2 and X3 are uncorrelated, and X1 and X4 are each r"
    " times their sum plus independent noise",
}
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


def _with_defaults(table: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a family or a generator. A reader does not know a family's defaults."""
    known = (
        inspect.signature(getattr(models, table["family"])).parameters if "family" in table else {}
    )
    usual = {k: plain(p.default) for k, p in known.items() if p.default not in (None, p.empty)}
    given = dict(own_arguments(table))
    return given | {key: value for key, value in usual.items() if key not in given}


def _is_random(table: dict[str, Any]) -> bool:
    return "rng" in inspect.signature(getattr(models, table["family"])).parameters


def _block(group: Group, name: str) -> str:
    table = group.spec["models"][name]
    if "family" not in table:
        return f"“{group.label(name)}”"
    rest = {key: value for key, value in _with_defaults(table).items() if key != "family"}
    return f"“{group.label(name)}” (nbsel's family {table['family']}, with {settings_text(rest)})"


def _model(group: Group, name: str) -> Iterator[str]:
    table, label = group.spec["models"][name], f"“{group.families[name]}”"
    places = [i for i, member in enumerate(group.members) if member.group == name]
    arguments = []
    for key, value in _with_defaults(table).items():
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
        is_kept = _is_random(table) and not is_redrawn(table)
        anew += "; whatever is random in it was drawn once, for all samples" if is_kept else ""
        meaning = _FAMILIES.get(table["family"], f"see nbsel.models.{table['family']}")
        what = f"Gaussian, of nbsel's family {table['family']} ({meaning}){having}{anew}"
    elif "blocks" in table:
        blocks = joined(_block(group, block) for block in as_list(table["blocks"]))
        what = f"Gaussian, with the independent blocks {blocks}"
    else:
        key = next((key for key in _MATRICES if key in table), "covariance")
        matrix, file = f"{_MATRICES[key]} matrix", table.get(key)
        what = f"the {matrix} in {file}" if isinstance(file, str) else f"a given {matrix}"
        what = f"Gaussian, with {what}"
    if "family" not in table and (stored := group.study.record["models"].get(name)):
        size = f"{group.model(places[0]).p:,} variables"
        what += f" ({size}; it is in the study's record, with the digest {digest(stored)[:8]})"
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
    were = "sizes were" if rows.n.nunique() > 1 else "size was"
    each = "model and size" if len(group.results) > 1 else "size"
    return (
        f"The sample {were} {sizes}. For each {each} we drew"
        f" {counted(int(rows.reps.max()), 'sample')}, and ran every method on the same samples."
    )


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


def _models(group: Group) -> str:
    return " ".join(text for name in group.families for text in _model(group, name))


def _code(group: Group) -> Iterator[str]:
    """Which version of the author's code it was."""
    entry, code = group.entries[0], group.study.record["code"]
    keys = [key for name in entry.estimators for key in (name, f"tune {name}")]
    keys += [f"model {name}" for name in group.families]
    keys += [f"measure {name}" for name in entry.uses("measure")]
    files = {(code[key]["file"], code[key]["sha256"][:8]) for key in keys if key in code}
    if files:
        named = joined(f"{file} (SHA-256 {sha}…)" for file, sha in sorted(files))
        yield f"The study's record holds {named}."


def paragraph(group: Group) -> str:
    """For one check on all its models: what the study knows of them, and the design."""
    if group.compares:
        reference = group.given.get("reference", methods.DEFAULT)
        paired = (
            f"A paired difference is a method's value less that of “{group.methods[reference]}”."
        )
        design = [_sizes(group), *compared(group), *_measures(group), paired]
    else:
        design = [*defined(group), *(f"On {r.model}: {r.design}" for r in group.results)]
    lost = [LEFT_OUT] if group.stacked().get("failed", pd.Series()).any() else []
    software = f"We used nbsel {group.version}, with seed {group.spec['seed']}."
    return " ".join([_models(group), *design, *lost, software, *_code(group)])


def passage(group: Group) -> str:
    """For one result: its model, design and verdict. A comparison has only its `paragraph`."""
    if group.compares:
        return ""
    (result,), has_model = group.results, group.entries[0].model and not group.entries[0].is_scan
    told = [_models(group), *defined(group), *_code(group)] if has_model else defined(group)
    return methods_passage(result, group.version, " ".join(told))
