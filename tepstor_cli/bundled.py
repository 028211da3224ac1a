"""Finding the configs and cases that ship with the package. Imports nothing heavy."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def bundled_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / "configs").glob("*.yaml"))}


def bundled_cases() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted((_ROOT / "cases").glob("*/buses.csv*"))}
