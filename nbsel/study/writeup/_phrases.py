"""A study's formulas, settings and functions, as a paper would print them."""

import ast
import re
from typing import Any

import numpy as np

from nbsel.report._formats import joined

PAPER = "Meinshausen and Bühlmann (2006)"
_MOST_LISTED = 6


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


def grid_text(values: list[Any]) -> str:
    """A long list of numbers in equal steps goes by its ends."""
    if len(values) > _MOST_LISTED and all(type(value) in (int, float) for value in values):
        for how, scale in (("", np.array), (" in the logarithm", np.log)):
            with np.errstate(all="ignore"):
                steps = np.diff(scale(values))
            if np.allclose(steps, steps[0], rtol=1e-3, atol=0):
                ends = f"from {values[0]:g} to {values[-1]:g}"
                return f"{len(values)} values {ends}, in equal steps{how}"
    return value_text(values)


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
