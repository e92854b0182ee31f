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


def _compiled(node: ast.AST, variables: Collection[str]) -> Callable[[dict[str, float]], float]:
    """The function from the values of the `variables` to that of `node`, if it is arithmetic."""
    match node:
        case ast.Constant(int() | float() as number):
            return lambda values: float(number)
        case ast.Name(name) if name in variables:
            return lambda values: float(values[name])
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [operand]
        case ast.Call(ast.Name(name), parts, []) if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
        case _:
            raise SyntaxError
    arguments = [_compiled(part, variables) for part in parts]
    return lambda values: function(*(argument(values) for argument in arguments))


class Formula:
    """A function of the `variables`, which are given by name."""

    def __init__(self, text: Any, variables: Collection[str], where: str) -> None:
        self.text, self.where = text, where
        try:
            if not isinstance(text, str) or len(text) > _LONGEST:
                raise SyntaxError
            tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
            self._value = _compiled(tree, variables)
        except (SyntaxError, ValueError):
            raise InputError(
                f"{where} must be a formula of up to {_LONGEST} characters, made of numbers,"
                f" + - * / ^, {listed(_FUNCTIONS)} and {listed(variables)}; got {text!r:.80}"
            ) from None

    def __call__(self, **values: float) -> float:
        try:
            if math.isfinite(found := self._value(values)):
                return found
        except (ArithmeticError, ValueError, TypeError):
            pass
        at = ", ".join(f"{name} = {number:g}" for name, number in values.items())
        raise InputError(f"{self.where}, {self.text}, has no value at {at}")
