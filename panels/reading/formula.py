"""A formula's terms. formulaic expands its operators; what a factor says is parsed here, and never run as code."""

import ast
import math
import re
import sys
from typing import Any, NamedTuple

from statedep.panels.errors import InputError
from statedep.panels.limits import MAX_REGRESSORS

LAG = "lag"
_QUOTED = r"""(`[^`]*`|"[^"]*"|'[^']*')"""
_MAX_LENGTH = 20_000
_MAX_DEPTH = 250
_MAX_TERMS = 4 * MAX_REGRESSORS
"""Of a count that includes repeated terms, and those that a later `-` takes out."""
_MAX_PRODUCTS = 10**6


class Factor(NamedTuple):
    """A part of a term. In `node`, a Name's `id` is a column's name, whatever characters it has."""

    text: str
    node: ast.expr

    @classmethod
    def column(cls, name: str) -> "Factor":
        return cls(name, ast.Name(name))


class Term(NamedTuple):
    """A product of factors, and with `lagged` of the last outcome too."""

    factors: tuple[Factor, ...]
    lagged: bool = False


class Model(NamedTuple):
    outcome: str | None
    terms: list[Term]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for _, node in term.factors for name in columns_in(node)))


def columns_in(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Name):
        return [node.id]
    children = [*node.args, *node.keywords] if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return [name for child in children for name in columns_in(child)]


def parse_formula(formula: str) -> Model:
    """Main terms come before interactions. `lag` alone is left out, since the estimator decides on it."""
    from formulaic import Formula, SimpleFormula

    if not isinstance(formula, str) or len(formula) > _MAX_LENGTH:
        raise InputError(f"The formula must be text such as 'y ~ x + C(region)', of at most {_MAX_LENGTH:,} letters.")
    # R's ^ has another precedence in Python, so it is replaced before anything is parsed.
    text = "".join(part if j % 2 else part.replace("^", "**") for j, part in enumerate(re.split(_QUOTED, formula)))
    try:
        _refuse_traps(text)
        _refuse_too_many_terms(text)
        parsed: Any = Formula(text, _parser=_parser())
        left, right = (None, parsed) if isinstance(parsed, SimpleFormula) else (parsed.lhs, parsed.rhs)
        products = [[_factor(factor) for factor in term.factors] for term in right if str(term) != "1"]
        outcomes = [] if left is None else [_factor(factor) for term in left for factor in term.factors]
    except InputError:
        raise
    except Exception as error:  # formulaic lets Python's own errors through, too
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"Cannot read the formula '{formula[:200]}': {cause}") from None
    if len(products) == len(right):
        raise InputError("Every model has an intercept or unit effects: leave '- 1' and '0 +' out of the formula.")
    if len(outcomes) > 1 or not all(isinstance(factor.node, ast.Name) for factor in outcomes):
        raise InputError("The left side of a formula is the outcome's column. Choose its 1 with --positive.")
    terms = [Term(tuple(f for f in product if f.text != LAG), LAG in dict(product)) for product in products]
    model = Model(outcomes[0].text if outcomes else None, [term for term in terms if term.factors])
    if LAG in model.columns:
        raise InputError("In a formula 'lag' is the last outcome, and enters only as a factor: write lag:z or lag*z.")
    return model


def _parser() -> Any:
    """formulaic's, with a power that gives the same terms in the same order, but drops repeats as it goes."""
    from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
    from formulaic.parser.types import Operator, OrderedSet

    def power(terms: Any, exponent: Any) -> Any:
        products = terms
        for _ in range(min(int(str(*exponent)), len(terms)) - 1):
            products = OrderedSet(product * term for product in products for term in terms)
        return products

    class Resolver(DefaultOperatorResolver):
        @property
        def operators(self) -> list[Operator]:
            ours = Operator("**", arity=2, precedence=500, associativity="right", to_terms=power)
            return [ours if operator.symbol == "**" else operator for operator in super().operators]

    return DefaultFormulaParser(operator_resolver=Resolver())


def _refuse_traps(text: str) -> None:
    """What a formula's operators would silently read as something else."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [token.token for token in tokenize(text)]
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if token == "**" and before != ")":
            raise InputError(f"In a formula, a power of {before} is written I({before}**{after}).")
        if token == "|":
            raise InputError("A formula has no part after '|': the estimators add unit effects. See --time-effects.")
        if token == ".":
            raise InputError("A formula must name its columns: '.' for all others is not supported.")


def _refuse_too_many_terms(text: str) -> None:
    """Bound the expansion before it is made. A power beyond the number of terms adds nothing."""
    from formulaic.parser import DefaultFormulaParser

    nodes: list[Any] = [DefaultFormulaParser().get_ast(text)]
    for node in nodes:  # without recursion, since a long sum is a deep tree
        nodes.extend(getattr(node, "args", ()))
    terms: dict[int, int] = {}
    products = 0
    for node in reversed(nodes):
        sizes = [terms[id(part)] for part in getattr(node, "args", ())]
        symbol, size = node.operator.symbol if sizes else "", sum(sizes) or 1
        if symbol in ("*", ":"):
            size = math.prod(sizes) + size * (symbol == "*")
        elif symbol == "-":
            size = sizes[0]
        elif symbol == "**":
            digits = getattr(node.args[1], "token", "")
            if not digits.isdecimal() or not int(digits):
                raise InputError("In a formula, the power of a sum of terms must be a whole number, as in (a + b)**2.")
            power = min(int(digits), sizes[0], 64)
            products += sizes[0] ** power
            size = sum(math.comb(sizes[0], order) for order in range(1, power + 1))
        if size > _MAX_TERMS:
            raise InputError(f"The formula has too many terms: the limit is {MAX_REGRESSORS:,} regressors.")
        if products >= _MAX_PRODUCTS:
            raise InputError(
                f"The formula has too many terms: its powers reach the limit of {_MAX_PRODUCTS:,} products."
            )
        terms[id(node)] = size


def _factor(factor: Any) -> Factor:
    if factor.eval_method.value == "lookup":
        return Factor.column(factor.expr)
    if factor.eval_method.value == "literal":
        raise InputError(f"A term cannot be multiplied by {factor.expr}. Write arithmetic inside I().")
    return Factor(factor.expr, expression(factor.expr))


def expression(text: str) -> ast.expr:
    """The tree of some arithmetic, for `Grids`. Nothing in it is run."""
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        if not match[0].startswith("`"):
            return match[0]
        key = f"_quoted_{len(quoted)}"
        quoted[key] = match[0][1:-1]
        return key

    tree = ast.parse(re.sub(_QUOTED, placeholder, text), mode="eval")
    level: list[ast.AST] = [tree]
    for _ in range(_MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"A term of the formula has operations more than {_MAX_DEPTH} deep. Make it a column.")
    found: ast.expr = _Names(quoted).visit(tree.body)
    return found


class _Names(ast.NodeTransformer):
    """Makes one Name of a quoted name, and of a dotted one such as `hh.income` or `np.log`. Checks numbers."""

    def __init__(self, quoted: dict[str, str]) -> None:
        self.quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self.quoted.get(node.id, node.id))

    def visit_Constant(self, node: ast.Constant) -> ast.Constant:
        if isinstance(node.value, int | float) and node.value > sys.float_info.max:
            raise InputError("A number in the formula is too large: the limit is about 1e308.")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.Name:
        return ast.Name(ast.unparse(node))
