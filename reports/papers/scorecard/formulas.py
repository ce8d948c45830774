"""Published cells that are formulas, such as `2(b-1)/(3+b²)`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

Point = Mapping[str, float]
Formula = Callable[[Point], float]

LISTED_AT = {"b": math.e, "P": 0.2, "G": 0.3, "H": 0.6, "A": 0.1, "B": 0.25, "C": 0.45, "D": 0.7}
"""Where the scorecard evaluates a formula, so that its columns hold numbers."""

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def evaluate(printed: str, at: Point) -> float:
    with_products = re.sub(r"(?<=[\w)²])(?=[A-Za-z(])", "*", printed)
    return _evaluate(ast.parse(with_products.replace("²", "**2").replace("³", "**3"), mode="eval").body, at)


def is_same(printed: str, ours: Formula) -> bool:
    """Two different ratios of small polynomials cannot agree at this many unrelated points."""
    points = [{name: value * math.sin(j * value) ** 2 for name, value in LISTED_AT.items()} for j in range(1, 17)]
    return all(abs(evaluate(printed, at) - ours(at)) < 1e-10 for at in points)


def _evaluate(node: ast.expr, at: Point) -> float:
    if isinstance(node, ast.BinOp):
        return float(_OPERATORS[type(node.op)](_evaluate(node.left, at), _evaluate(node.right, at)))
    return at[node.id] if isinstance(node, ast.Name) else float(ast.literal_eval(node))
