"""What a measurement returns, and how it is printed."""

import math
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]
SIGNIFICANT_DIGITS = 3


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[Row]
    note: str = ""

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        lines = [columns, ["---"] * len(columns)]
        lines += [[_text(column, row.get(column)) for column in columns] for row in self.rows]
        body = "\n".join(f"| {' | '.join(cells)} |" for cells in lines) if self.rows else ""
        return "\n\n".join(filter(None, [f"### {self.title}", body, self.note])) + "\n"


def at_most(what: str, measured: float, limit: float) -> Row:
    return {"Target": what, "Measured": measured, "At most": limit, "Met": bool(measured <= limit)}


def _text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float) and math.isfinite(value) and value:
        leading = math.floor(math.log10(abs(value))) + 1
        decimals = 3 if "$B" in column else min(max(SIGNIFICANT_DIGITS - leading, 0), 4)
        return f"{value:,.{decimals}f}"
    return str(value).replace("|", "\\|")
