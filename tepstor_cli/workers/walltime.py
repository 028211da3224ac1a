"""A job's time limit, as each batch system writes it."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

# The seconds in each field of a time with one, two and three fields.
_FIELDS = {
    "slurm": ((60,), (60, 1), (3600, 60, 1)),
    "pbs": ((1,), (60, 1), (3600, 60, 1)),
    "lsf": ((60,), (3600, 60), (3600, 60, 1)),
}


class Walltime(NamedTuple):
    text: str
    seconds: float  # infinite if only the batch system can read the text

    def __str__(self) -> str:
        if math.isinf(self.seconds):
            return self.text
        minutes, seconds = divmod(int(self.seconds), 60)
        parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
        return " ".join(f"{number} {unit}" for number, unit in parts if number)


def read_walltime(text: str, kind: str) -> Walltime:
    """`text` as the batch system `kind` reads it, respelt if that would refuse its days or seconds."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text.strip())
    if not found:
        return Walltime(text, math.inf)
    days, fields = found[1], [int(field) for field in found[2].split(":")]
    units = _FIELDS[kind][-1 if days else len(fields) - 1]
    seconds = 86400 * int(days or 0) + sum(field * unit for field, unit in zip(fields, units, strict=False))
    if kind == "lsf" and (days or len(fields) == 3):
        minutes = math.ceil(seconds / 60)
        text, seconds = f"{minutes // 60:02}:{minutes % 60:02}", 60 * minutes
    elif kind == "pbs" and days:
        text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return Walltime(text, seconds or math.inf)
