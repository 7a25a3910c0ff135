"""Tables as plain data, and their text form."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

WIDTH = 78


@dataclass(frozen=True)
class Table:
    """A titled frame of numbers or text. Columns in ``pvalues`` hold probabilities."""

    frame: pd.DataFrame
    title: str = ""
    pvalues: Sequence[str] = ()


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts, tables and notes."""

    title: str
    facts: Sequence[tuple[str, Any]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = field(default=())

    def as_text(self) -> str:
        bodies = [_table_lines(table) for table in self.tables]
        width = max([WIDTH, *(len(line) for body in bodies for line in body)])
        lines = [self.title.center(width).rstrip(), "=" * width]
        lines += [f"{label + ':':<24}{cell(value)}" for label, value in self.facts]
        for table, body in zip(self.tables, bodies):
            lines += ["", table.title, body[0], "-" * width, *body[1:]]
        lines.append("=" * width)
        lines += [textwrap.fill(note, width) for note in self.notes]
        return "\n".join(lines)

    __str__ = __repr__ = as_text


def cell(value: Any, pvalue: bool = False) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if np.isnan(number):
        return "-"
    if pvalue or abs(number) >= 1000:
        return f"{number:.3f}"
    return f"{number:.4f}" if number == 0 or abs(number) >= 0.01 else f"{number:.3e}"


def _table_lines(table: Table) -> list[str]:
    frame = table.frame
    columns = [["", *map(str, frame.index)]]
    columns += [[str(c), *(cell(v, c in table.pvalues) for v in frame[c])] for c in frame.columns]
    widths = [max(map(len, column)) for column in columns]
    return [
        row[0].ljust(widths[0]) + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths[1:]))
        for row in zip(*columns)
    ]
