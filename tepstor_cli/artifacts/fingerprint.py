"""What an artifact was made from, kept entry by entry so that a change can be named."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

# Dotted name -> a setting's JSON value, or a `digest` of data.
Fingerprint = dict[str, Any]

_DIGEST_PREFIX = "#"


def digest(value: Any) -> str:
    """A short hash of JSON-able data."""
    text = json.dumps(value, sort_keys=True, default=str)
    return _DIGEST_PREFIX + hashlib.sha256(text.encode()).hexdigest()[:20]


def flatten(values: Mapping[str, Any], prefix: str = "") -> Fingerprint:
    flat: Fingerprint = {}
    for key, value in values.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def changes(old: Fingerprint, new: Fingerprint, ignore: tuple[str, ...] = ()) -> list[str]:
    """One phrase for each entry that differs, unless its name starts with one of `ignore`."""
    phrases = []
    for key in new | old:
        before, after = old.get(key), new.get(key)
        if before == after or key.startswith(ignore):
            continue
        shown = ["none" if value is None else json.dumps(value) for value in (before, after)]
        if any(text.startswith(f'"{_DIGEST_PREFIX}') or len(text) > 60 for text in shown):
            phrases.append(f"{key} changed")
        else:
            phrases.append(f"{key} changed from {shown[0]} to {shown[1]}")
    return phrases
