"""Reads a MATPOWER case as text. It is never run: only arithmetic that converts units is followed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.series.errors import DataError

# MATPOWER's names for the columns of its matrices, counted from 1.
_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS"
COLUMNS = {
    name: index for names in (_BUS, _BRANCH, _GEN) for index, name in enumerate(names.split(), start=1)
}
_WIDTHS = {"bus": len(_BUS.split()), "branch": len(_BRANCH.split()), "gen": len(_GEN.split())}

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_PART = re.compile(r"mpc\.(bus|branch|gen)\s*\(\s*(:|\d+)\s*,\s*\[?([\w\s,]+?)\]?\s*\)")
_HARMLESS = re.compile(r"function\b|end\s*$|return\s*$|define_constants\b|\[[\w\s,~]*\]\s*=\s*idx_\w+\s*$")
_UNUSED_FIELD = re.compile(r"mpc\.(?!(bus|branch|gen|baseMVA)\b)")
_FAILURES = (ValueError, LookupError, SyntaxError, TypeError, ArithmeticError, RecursionError, MemoryError)


@dataclass(eq=False)
class Case:
    matrices: dict[str, Floats] = field(default_factory=dict)  # "bus", "branch" and perhaps "gen"
    scalars: dict[str, Any] = field(default_factory=lambda: {**COLUMNS, "pi": math.pi})

    @property
    def base_mva(self) -> float:
        return float(self.scalars["baseMVA"])

    def column(self, matrix: str, name: str) -> Floats:
        return self.matrices[matrix][:, COLUMNS[name] - 1]


def parse_case(name: str, text: str) -> Case:
    case = Case()
    for line, statement in _statements(text):
        if _HARMLESS.match(statement) or _UNUSED_FIELD.match(statement):
            continue
        try:
            with np.errstate(all="raise"):
                _assign(case, statement, line)
        except (DataError, *_FAILURES) as error:
            if statement.startswith("mpc.gen"):  # only a voltage setpoint is taken from the generators
                continue
            if isinstance(error, DataError):
                raise DataError(f"{name} {error}") from None
            raise DataError(
                f"{name} line {line}: cannot follow {statement[:60]!r}, as a case is read and never run; "
                "write it out with MATPOWER's savecase"
            ) from None
    if absent := [part for part in ("baseMVA", "bus", "branch") if part not in case.scalars | case.matrices]:
        raise DataError(f"{name} sets no mpc.{absent[0]}, so it is not a MATPOWER case of version 2")
    return case


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with the line on which it begins. Strings are emptied: none is needed, and they may hold a %."""
    text = re.sub(
        r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text
    )
    text = re.sub(r"'[^'\n]*'|\"[^\"\n]*\"|[%#].*", lambda found: "''" * (found[0][0] in "'\""), text)
    text = re.sub(r"\.\.\..*\n", "\f", text)  # a continued line still counts, but ends nothing
    depth, begin, line = 0, 0, 1
    for mark in re.finditer(r"[\[\]{}();\n]|\Z", text):
        depth += (mark[0] in ("[", "{", "(")) - (mark[0] in ("]", "}", ")"))
        if not mark[0] or (depth <= 0 and mark[0] in ";\n"):
            if statement := text[begin : mark.start()].strip():
                yield line, statement
            line += text.count("\n", begin, mark.end()) + text.count("\f", begin, mark.end())
            begin = mark.end()


def _assign(case: Case, statement: str, line: int) -> None:
    target, source = (side.strip() for side in statement.split("=", 1))
    if target in ("mpc.bus", "mpc.branch", "mpc.gen") and source.startswith("[") and source.endswith("]"):
        case.matrices[target[4:]] = _matrix(case, source[1:-1], target[4:], line)
    elif part := _PART.fullmatch(target):
        case.matrices[part[1]][_index(case, part)] = _evaluate(case, source)
    elif target == "mpc.baseMVA" or target.isidentifier():
        case.scalars[target.removeprefix("mpc.")] = np.float64(np.asarray(_evaluate(case, source)).item())
    else:
        raise ValueError(target)


def _matrix(case: Case, text: str, name: str, first_line: int) -> Floats:
    rows, width = [], _WIDTHS[name]
    for line, content in enumerate(text.split("\n"), start=first_line):
        for cells in filter(None, map(_cells, content.split(";"))):
            try:
                numbers = [_number(case, cell) for cell in cells[:width]]
            except _FAILURES:
                numbers = []
            # A generator's limits may be Inf.
            if len(numbers) < width or not (name == "gen" or all(map(math.isfinite, numbers))):
                raise DataError(
                    f"line {line}: expected {width} finite numbers; found {' '.join(cells)[:80]!r}"
                )
            rows.append(numbers)
    return np.array(rows).reshape(-1, width)


def _cells(row: str) -> list[str]:
    """As MATLAB splits them: `1 - 2` and `1 / 2` are one cell each, and `1 -2` is two."""
    row = re.sub(r"\s*(\.?[*/^])\s*|\s*([+-])\s+", r"\1\2", row)
    cells: list[str] = []
    for piece in row.replace(",", " ").split():
        if cells and cells[-1].count("(") > cells[-1].count(")"):
            cells[-1] += piece
        else:
            cells.append(piece)
    return cells


def _number(case: Case, cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return float(np.asarray(_evaluate(case, cell)).item())


def _index(case: Case, part: re.Match[str]) -> tuple[slice, list[int]]:
    columns = [int(case.scalars.get(name, name)) - 1 for name in part[3].replace(",", " ").split()]
    return slice(None) if part[2] == ":" else slice(int(part[2]) - 1, int(part[2])), columns


def _evaluate(case: Case, source: str) -> Any:
    names = dict(case.scalars)

    def name_part(part: re.Match[str]) -> str:
        names[name := f"part_{part.start()}"] = case.matrices[part[1]][_index(case, part)]
        return name

    source = _PART.sub(name_part, source).replace("mpc.", "")
    source = re.sub(r"\.(?=[*/^])", "", source).replace("^", "**")
    return _value(ast.parse(" ".join(source.split()), mode="eval").body, names)


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return np.asarray(names[name], dtype=np.float64)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand, names))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left, names), _value(right, names))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return _FUNCTIONS[name](_value(argument, names))
    raise ValueError("not arithmetic")
