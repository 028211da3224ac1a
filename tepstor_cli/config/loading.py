"""Finding a config, applying overrides, and saying what is wrong with it."""

import contextlib
import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from tepstor_cli.bundled import bundled_cases, bundled_configs
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.saved import change_paths, is_run_folder, relocate
from tepstor_cli.config.schema import Config
from tepstor_cli.config.security import names_file
from tepstor_cli.config.values import NUMBER, Place, ValueReader, dotted
from tepstor_cli.config.yaml_text import compose, read_text
from tepstor_cli.errors import InputError
from tepstor_cli.licence import hide_secrets

LOCAL_CONFIG = "tepstor.yaml"
SAVED_CONFIG = "settings.yaml"  # in each run folder
# Kinds of pydantic's errors -> our words for them.
_EXPECTED = {
    "model_type|dict_type": "should hold `key: value` lines, indented, with a space after each colon",
    "tuple_type|list_type|too_short": "should be a list with at least one item, such as [a, b]",
    "date_.*": "should be a date written as YYYY-MM-DD",
    "int_parsing": "should be a whole number without units or separators",
    "float_parsing": "should be a number with a decimal point, like 0.5 or 1e6, without units or separators",
}


def find_config(source: str | os.PathLike[str] | None = None) -> Path:
    """The file that `source` names: a path or a bundled name; by default ./tepstor.yaml, else the demo."""
    if source is None:
        source = LOCAL_CONFIG if os.path.lexists(LOCAL_CONFIG) else "demo"
    path, bundled = Path(os.path.expanduser(source)), bundled_configs()
    if os.path.exists(path) and not path.is_dir():
        return path
    if os.path.isfile(path / LOCAL_CONFIG):
        return path / LOCAL_CONFIG
    if str(source) in bundled:
        return bundled[str(source)]
    near = difflib.get_close_matches(path.stem, bundled, 1)
    raise InputError(
        f"There is no config file {source}. Give a YAML file, or a bundled name: {', '.join(bundled)}."
        + (f" Did you mean {near[0]}?" if near else "")
    )


def load_config(
    source: str | os.PathLike[str] | None = None,
    overrides: Iterable[str] = (),
    *,
    case: str | os.PathLike[str] | None = None,
) -> Config:
    """Read a YAML file or a bundled config, then apply `overrides` such as "years=[2030]", then `case`.

    Paths in the file count from its folder, and the others from the working directory.
    """
    return read_config(find_config(source), overrides, case)


def read_config(
    path: Path,
    overrides: Iterable[str],
    case: str | os.PathLike[str] | None,
    warn: Callable[[str], None] = lambda text: None,
) -> Config:
    """`load_config` for a file that was found. `warn` hears where a moved run's case is taken from."""
    reader = ValueReader(str(path))
    node = compose(read_text(path), str(path))
    if node is not None and not isinstance(node, yaml.MappingNode):
        raise InputError(f"{path} must hold lines of the form `key: value`, with a space after the colon.")
    values = reader.read(node) if node else {}
    origins = {(): str(path)} | reader.origins
    folder = Path(os.path.abspath(path)).parent
    is_saved = path.name == SAVED_CONFIG and is_run_folder(folder)
    for key in ("outages", "subsystems"):
        if isinstance(security := values.get("security"), dict) and names_file(file := security.get(key)):
            file = relocate(f"security.{key}", str(file), folder, warn) if is_saved else str(file)
            security[key] = _file_path(file, folder)
    if is_saved and isinstance(values.get("case"), dict):
        if case is not None:
            values["case"].pop("path", None)
        values["case"] = change_paths(values["case"], lambda key, saved: relocate(key, saved, folder, warn))
    _anchor(values, folder, bundled=path in bundled_configs().values())

    for override in overrides:
        _apply(override, values, origins)
    if case is not None:
        _put(values, ("case", "path"), os.fspath(case))
    _expand_case(values)
    return with_resolved_case(_validate(values, origins))


def with_resolved_case(config: Config) -> Config:
    """The same config, with the case's paths absolute. Relative ones count from the working directory."""
    unset = "path" not in config.case.model_fields_set
    path = _case_path(config.case.path, Path.cwd(), bundled=unset)
    case = _with_path(config.case.anchored(Path.cwd()), path)
    security = config.security._with_file(lambda key, file: _file_path(file, Path.cwd()))
    return config.model_copy(update={"case": case, "security": security})


def with_values(config: Config, changes: Mapping[str, Any], source: str = "the command line") -> Config:
    """A checked copy of `config` with these dotted keys set."""
    values = config.model_dump(exclude_unset=True, by_alias=True)
    for key, value in changes.items():
        _put(values, tuple(key.split(".")), value)
    changed = _validate(values, {(): source})
    if "path" in {*config.case.model_fields_set, *changed.case.model_fields_set}:
        return changed
    return changed.model_copy(update={"case": _with_path(changed.case, config.case.path)})


def _with_path(case: CaseConfig, path: str) -> CaseConfig:
    """A path that the user left out still counts as unset, which earns a warning."""
    copy = case.model_copy(update={"path": path})
    if "path" not in case.model_fields_set:
        copy.model_fields_set.remove("path")
    return copy


def dump_config(config: Config) -> str:
    """YAML that `load_config` reads back to the same settings."""
    values = config.model_dump(mode="json", by_alias=True)
    if "gap" not in config.benders.model_fields_set and config.benders.gap == Config().benders.gap:
        del values["benders"]["gap"]  # once stated, it is pursued without end
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Quotes the text `1e3` too, which YAML itself would not take for a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(NUMBER.pattern + "$"), None)


def _apply(override: str, values: dict[str, Any], origins: dict[Place, str]) -> None:
    key, equals, text = override.partition("=")
    source = f"--set {hide_secrets(override)}"
    if not equals or not key.strip():
        raise InputError(f"{source}: write it as key=value, such as years=[2030] or benders.gap=0.01.")
    parts = key.strip().split(".")
    node = compose(text, source) or yaml.ScalarNode("tag:yaml.org,2002:null", "")
    for part in reversed(parts):
        key_node = yaml.ScalarNode("tag:yaml.org,2002:str", part, yaml.Mark(source, 0, 0, 0, None, 0))
        node = yaml.MappingNode("tag:yaml.org,2002:map", [(key_node, node)])
    reader = ValueReader(source, numbered=False)
    value = reader.read(node)
    place: Place = ()
    for _ in parts:
        ((typed_key, value),) = value.items()
        place += (typed_key,)
    _put(values, place, value)
    for known in [known for known in origins if known[: len(place)] == place]:
        del origins[known]
    origins.update({known: where for known, where in reader.origins.items() if known})


def _put(values: dict[Any, Any], place: Place, value: Any) -> None:
    for key in place[:-1]:
        if not isinstance(values.get(key), dict):
            values[key] = {}
        values = values[key]
    values[place[-1]] = value


def _expand_case(values: dict[str, Any]) -> None:
    if isinstance(values.get("case"), str):  # `case: my-grid` is short for its path
        values["case"] = {"path": values["case"]}


def _anchor(values: dict[str, Any], folder: Path, *, bundled: bool = False) -> None:
    """Make the case's paths absolute. Whatever is invalid stays, for `_validate` to report."""
    _expand_case(values)
    with contextlib.suppress(ValidationError):
        settings = Config.model_validate({"case": values.get("case", {})}).case
        anchored = settings.anchored(folder).model_dump(by_alias=True)
        given = {key: anchored[key] for key in values.get("case", {})}
        if "path" in given:
            given["path"] = _case_path(settings.path, folder, bundled=bundled)
        values["case"] = given


def _file_path(name: str, folder: Path) -> str:
    path = folder / os.path.expanduser(name)
    return str(path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/")))


def _case_path(name: str, folder: Path, *, bundled: bool) -> str:
    """A path that exists wins over a bundled case of the same name, except in a bundled config."""
    path = folder / os.path.expanduser(name)
    if (known := bundled_cases().get(name.casefold())) and (bundled or not os.path.exists(path)):
        return str(known)
    if not os.path.exists(path) and "\\" in name:  # written on Windows
        path = folder / name.replace("\\", "/")
    return os.path.realpath(path)


def _validate(values: dict[str, Any], origins: dict[Place, str]) -> Config:
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        meant = [problem for problem in error.errors() if _is_meant(problem["loc"], values)]
        problems = dict.fromkeys(_describe(problem, origins) for problem in meant[:20])
        raise InputError("\n".join(problems)) from None


def _is_meant(place: Place, values: dict[str, Any]) -> bool:
    """period_days is tried as a number and as a mapping. Only the form that was written is at fault."""
    if place[:1] != ("period_days",) or len(place) < 2:
        return True
    return place[1].startswith("dict") == isinstance(values["period_days"], dict)


def _describe(problem: Mapping[str, Any], origins: dict[Place, str]) -> str:
    place = tuple(part for part in problem["loc"] if part != "[key]")
    if place[:1] == ("period_days",):
        place = place[:1] + place[2:]
    where = next(origins[place[:n]] for n in range(len(place), -1, -1) if place[:n] in origins)
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should").rstrip(".")
    given, kind = problem["input"], problem["type"]
    by_year = place[1:2] == ("carbon_price",) or (len(place) == 3 and place[0] == "economics")
    if "[key]" in problem["loc"] and kind.startswith("int_"):
        message = "should be a year, such as 2035"
    elif kind == "dict_type" and by_year:
        message = "should have a value for each year, as in {2030: 1, 2035: 1.2}"
    elif place == ("period_days",) and kind in ("float_type", "float_parsing"):
        message = (
            "should be a number of days, such as 1825, or one for each year, as in {2030: 1825, 2035: 3650}"
        )
    else:
        message = next((text for kinds, text in _EXPECTED.items() if re.fullmatch(kinds, kind)), message)
    if kind not in ("value_error", "missing") and not isinstance(given, dict | list):
        message += ", but is empty" if given is None else f"; found {str(given)[:80]!r}"
    return f"{where}: {dotted(place)}: {message}." if place else f"{where}: {message}."
