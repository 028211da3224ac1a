"""Settings and other nested values as lines of text."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import PurePath, PureWindowsPath
from typing import Any

from tepstor_cli.config.series import ProfileFile

_DEFAULTS = {name: field.default for name, field in ProfileFile.model_fields.items()}
# The start of a setting's key -> what it is about. The first that matches counts.
_TOPICS = {
    "case.profiles": "the time series",
    "case.candidates": "the candidates",
    "case.add.": "additions to the grid",
    "case.": "the case",
    "years": "the planning years",
    "period_days": "the length of the periods",
    "growth.load": "the growth of load",
    "growth.": "the growth of generation",
    "days.": "the days planned on",
    "lines.cost": "the price of upgrades",
    "lines.": "the terms of upgrades",
    "storage.cost": "the price of batteries",
    "storage.": "the terms of batteries",
    "economics.discount_rate": "the discount rate",
    "economics.carbon_price": "the price of carbon",
    "economics.fuel_prices": "the price of fuel",
    "economics.build_prices": "the price of building",
    "economics.value_of_lost_load": "the value of lost load",
    "economics.": "the economics",
    "security.": "the outages",
    "benders.gap": "the gap asked for",
    "the ": "",
    "": "the method of solving",
}


def topic_of(key: str) -> str:
    """A key that starts with "the" is in words already."""
    return next(topic for start, topic in _TOPICS.items() if key.startswith(start)) or key


def flattened(values: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys, as `--set` takes them. Factors by year stay together."""
    for key, value in values.items():
        if isinstance(value, dict) and not all(
            str(year).isdigit() and isinstance(factor, float) for year, factor in value.items()
        ):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def shortest_ends(paths: Iterable[str]) -> dict[str, str]:
    """For each path, its shortest end that tells it from the others."""
    parts = {path: PureWindowsPath(os.path.normpath(path)).parts[1:] for path in paths}  # splits at / too

    def shortest(own: tuple[str, ...]) -> str:
        unique = (
            n for n in range(1, len(own)) if all(it == own or it[-n:] != own[-n:] for it in parts.values())
        )
        return PurePath(*own[-next(unique, len(own)) :]).as_posix()

    return {path: shortest(own) for path, own in parts.items()}


def in_words(value: Any, beside: Any = None) -> str:
    """For a page that is mailed: a path shows only the end that tells it from those in `beside`."""
    names = shortest_ends(paths_in([value, beside]))

    def words(item: Any) -> str:
        if isinstance(item, list):
            return ("; " if any(isinstance(it, dict) for it in item) else ", ").join(map(words, item))
        if isinstance(item, dict):
            given = {key: it for key, it in item.items() if it not in (None, "", [], {}, _DEFAULTS.get(key))}
            file = words(given.pop("file", ""))
            rest = ", ".join(f"{key}: {words(it)}" for key, it in given.items())
            return f"{file} ({rest})" if file and rest else file or rest
        if item is None:
            return "none"
        if isinstance(item, float):
            return f"{item:,.12g}"
        return names.get(item, item) if isinstance(item, str) else json.dumps(item, default=str)

    return "none" if value in (None, [], {}) else words(value)


def paths_in(value: Any) -> Iterator[str]:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from paths_in(item)
    elif isinstance(value, str) and (os.path.isabs(value) or PureWindowsPath(value).is_absolute()):
        yield value
