"""Arithmetic over parameters. The text is parsed and walked, never executed."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from seecn.errors import suggest

LONGEST = 500
EIGENVALUE = "eigenvalue"
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
    "round": round,
}


class NeedsEigenvalue(Exception):
    """The value is known only once the network is."""


class Arithmetic:
    def __init__(self, parameters: Mapping[str, Any], eigenvalue: float | None = None) -> None:
        self.parameters, self.eigenvalue = parameters, eigenvalue
        self._open: list[str] = []

    def __call__(self, text: str) -> float:
        """Raises ValueError with the reason, or NeedsEigenvalue."""
        if len(text) > LONGEST:
            raise ValueError(f"the arithmetic is longer than {LONGEST} characters: split it into parameters")
        try:
            return self._value(ast.parse(text.strip(), mode="eval").body)
        except (SyntaxError, TypeError, RecursionError, MemoryError):
            raise ValueError(
                f"not a number or arithmetic: use parameters, + - * / ** ( ) and {', '.join(_FUNCTIONS)}"
            ) from None
        except ArithmeticError as error:
            raise ValueError(f"cannot be worked out ({error}): change the numbers in it") from None

    def _value(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return value
            case ast.Name(id=name):
                return self._parameter(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._value(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
                return self._apply(_FUNCTIONS[name], arguments)
        raise SyntaxError

    def _apply(self, function: Callable[..., float], nodes: list[ast.expr]) -> float:
        values = [self._value(node) for node in nodes]
        try:
            result = function(*values)
        except ValueError:
            raise ArithmeticError(f"{function.__name__} of {', '.join(map(str, values))}") from None
        float(result)  # refuses integers that have grown past all use
        return result

    def _parameter(self, name: str) -> float:
        if name == EIGENVALUE:
            if self.eigenvalue is None:
                raise NeedsEigenvalue
            return self.eigenvalue
        if name not in self.parameters:
            raise ValueError(f"unknown parameter {name!r}: {suggest(name, self.parameters)}")
        if name in self._open:
            raise ValueError(
                f"parameters are defined in a circle ({' -> '.join([*self._open, name])}): give one a number"
            )
        value = self.parameters[name]
        if isinstance(value, str):
            self._open.append(name)
            try:
                value = self(value)
            finally:
                self._open.pop()
            self.parameters = {**self.parameters, name: value}
        return value
