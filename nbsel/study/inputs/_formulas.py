"""Arithmetic in a study file, such as "2 * sqrt(log(p) / n)". It is read, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Collection
from typing import Any

from nbsel._errors import InputError, listed

_FUNCTIONS: dict[str, Callable[..., float]] = {
    "log": math.log,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "min": min,
    "max": max,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}
_LONGEST = 200


class Formula:
    """A function of the `variables`, which are given by name."""

    def __init__(self, text: Any, variables: Collection[str], where: str) -> None:
        self.text, self.where = text, where
        try:
            if not isinstance(text, str) or len(text) > _LONGEST:
                raise SyntaxError
            self._tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
            self._check(self._tree, variables)
        except (SyntaxError, ValueError):
            raise InputError(
                f"{where} must be a formula of up to {_LONGEST} characters, made of numbers,"
                f" + - * / ^, {listed(_FUNCTIONS)} and {listed(variables)}; got {text!r:.80}"
            ) from None

    def _check(self, node: ast.AST, variables: Collection[str]) -> None:
        match node:
            case ast.Constant(int() | float()):
                parts: list[Any] = []
            case ast.Name(name) if name in variables:
                parts = []
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                parts = [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                parts = [operand]
            case ast.Call(ast.Name(name), parts, []) if name in _FUNCTIONS:
                pass
            case _:
                raise SyntaxError
        for part in parts:
            self._check(part, variables)

    def __call__(self, **values: float) -> float:
        def value(node: Any) -> float:
            if isinstance(node, (ast.Constant, ast.Name)):
                return float(values[node.id] if isinstance(node, ast.Name) else node.value)  # type: ignore[arg-type]
            if isinstance(node, ast.Call):
                return _FUNCTIONS[node.func.id](*map(value, node.args))  # type: ignore[attr-defined]
            parts = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
            return _OPERATORS[type(node.op)](*map(value, parts))

        try:
            if math.isfinite(found := value(self._tree)):
                return found
        except (ArithmeticError, ValueError, TypeError):
            pass
        at = ", ".join(f"{name} = {number:g}" for name, number in values.items())
        raise InputError(f"{self.where}, {self.text}, has no value at {at}")
