"""A digest of the source code that one of statedep's modules depends on."""

import ast
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path


@cache
def source_digest(module: str) -> str:
    """A hash of a module and all it imports from statedep, blind to comments and docstrings."""
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found[name], imports = _parse(name)
            waiting.extend(imports)
    return hashlib.sha256("".join(sorted(found.values())).encode()).hexdigest()[:16]


@cache
def _parse(module: str) -> tuple[str, tuple[str, ...]]:
    spec = find_spec(module)
    assert spec is not None and spec.origin is not None
    tree = ast.parse(Path(spec.origin).read_bytes())
    # An import inside a function, such as a reader behind Panel.read, is no part of any estimate.
    imports = [
        str(node.module)
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("statedep.")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_text(statement)]
    return hashlib.sha256(ast.unparse(tree).encode()).hexdigest(), tuple(imports)


def _is_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
