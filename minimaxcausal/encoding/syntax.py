"""What a transform may contain.

A saved fit may come from anyone, so an expression is never passed to `eval`. It is
checked against the tables here each time that it is parsed.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Callable
from functools import reduce

import numpy as np

from minimaxcausal.errors import InputError

# An expression calls its columns _0, _1, ..., so that any name can be a column's.
COLUMN = re.compile(r"_([0-9]+)")
# Far beyond any formula written by hand, and far within Python's recursion limit.
MAX_NODES = 300

_UFUNCS = (
    "log log2 log10 log1p exp exp2 expm1 sqrt cbrt square abs sign floor ceil "
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh power minimum maximum"
)
# Each function, with its number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., np.ndarray], int]] = {
    **{name: (getattr(np, name), getattr(np, name).nin) for name in _UFUNCS.split()},
    "round": (np.round, 1),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
STATEFUL = ("center", "scale", "standardize")
CATEGORICAL = ("C", "factor", "as.factor")
_CURVES = ("poly", "bs", "cr", "cs", "cc", "ns", "s", "te")
# Of R's survival package.
_SPECIALS = {
    "strata": "Give the stratum as env if new rows will have other ones, or else as a covariate.",
    "frailty": "Give sites as env, and repeated measures as cluster().",
    "cluster": "It takes one column, and is added as in y ~ x + cluster(patient).",
    "tt": "Each row has its covariates at the start of follow-up.",
}

ARITHMETIC: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
LOGIC: dict[type, Callable[..., np.ndarray]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
}

_ALLOWED = (
    "A term may use columns, numbers, + - * / // % **, comparisons (with text too), "
    f"& | ~, I(), C() around the whole term, and {', '.join([*FUNCTIONS, *STATEFUL])}. "
    "Compute anything else as a column first."
)


def parse_expression(expression: str, name: str, n_columns: int) -> ast.expr:
    """Parse and check an expression. `name` is the term as the user wrote it."""
    try:
        tree = ast.parse(expression.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'The term "{name}" cannot be read. {_ALLOWED}') from None
    if sum(1 for _ in ast.walk(tree)) > MAX_NODES:
        raise InputError(f'The term "{name}" is too long. Compute it as a column first.')
    _check(tree, name, n_columns)
    return tree


def with_loose_logic(expression: str) -> str:
    """Bracket an expression so that `&`, and then `|`, bind after comparisons, as they do in R.

    It holds no quoted text. What cannot be read is left for `parse_expression` to refuse.
    """

    class Rewriter(ast.NodeTransformer):
        def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
            operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
            return reduce(lambda a, b: ast.BinOp(a, operator, b), map(self.visit, node.values))

    if not re.search("[&|]", expression):
        return expression
    try:
        tree = ast.parse(expression.replace("&", " and ").replace("|", " or ").strip(), mode="eval")
        return ast.unparse(Rewriter().visit(tree))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return expression


def function_name(call: ast.Call) -> str:
    return ast.unparse(call.func).removeprefix("np.").removeprefix("numpy.")


def text_comparison(node: ast.expr) -> tuple[ast.Name, str] | None:
    """Return the column and the text of a comparison such as `column == "text"`."""
    match node:
        case ast.Compare(left, [op], [right]) if type(op) in LOGIC:
            for column, text in ((left, right), (right, left)):
                if isinstance(column, ast.Name) and isinstance(text, ast.Constant):
                    return (column, text.value) if isinstance(text.value, str) else None
    return None


def _check(node: ast.expr, name: str, n_columns: int) -> None:
    children: list[ast.expr] = []
    match node:
        case ast.Name(id) if (found := COLUMN.fullmatch(id)) and int(found[1]) < n_columns:
            pass
        case ast.Constant(int() | float() as number) if abs(number) <= sys.float_info.max:
            pass
        case ast.UnaryOp(op, operand) if type(op) in ARITHMETIC | LOGIC:
            children = [operand]
        case ast.BinOp(left, op, right) if type(op) in ARITHMETIC | LOGIC:
            children = [left, right]
        case ast.Compare() if compared := text_comparison(node):
            children = [compared[0]]
        case ast.Compare(left, ops, others) if all(type(op) in LOGIC for op in ops):
            children = [left, *others]
        case ast.Call(args=children):
            _check_call(node, name)
        case _:
            raise InputError(f'The term "{name}" is not supported. {_ALLOWED}')
    for child in children:
        _check(child, name, n_columns)


def _check_call(call: ast.Call, name: str) -> None:
    function = function_name(call)
    if function in _CURVES:
        raise InputError(
            f'The term "{name}" is not needed: curves are learned anyway. '
            f"Give the variable itself, without {function}(). A printed model takes rcs() and "
            "poly() in equation(terms=)."
        )
    if function in _SPECIALS:
        raise InputError(
            f'In the term "{name}", {function}() is not supported. {_SPECIALS[function]}'
        )
    if function not in (*FUNCTIONS, *STATEFUL, "I"):
        raise InputError(f'The term "{name}" calls a function that is not supported. {_ALLOWED}')
    expected = FUNCTIONS[function][1] if function in FUNCTIONS else 1
    if len(call.args) != expected or call.keywords:
        raise InputError(
            f'In the term "{name}", {function}() takes {expected} '
            f"argument{'s' * (expected > 1)} and no options."
        )
