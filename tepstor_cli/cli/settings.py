"""From a command's options to its config and its run folder."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tepstor_cli.bundled import bundled_configs
from tepstor_cli.cli.given import Options
from tepstor_cli.cli.startup import import_stages
from tepstor_cli.config import Config, with_values
from tepstor_cli.config.loading import LOCAL_CONFIG, SAVED_CONFIG, find_config, read_config
from tepstor_cli.errors import InputError

_ALL_OUTAGES = 'security.outages="all"'


class Settings:
    """With `reads_run`, what the options leave open is taken from the run folder."""

    def __init__(self, options: Options, say: Callable[..., None], *, reads_run: bool = False) -> None:
        saved = Path(options.out or "", SAVED_CONFIG)
        takes_saved = reads_run and options.out and not options.config and os.path.isfile(saved)
        self._options, self._say = options, say
        self.path = path = saved if takes_saved else find_config(options.config)
        self.case_is_guessed = False  # it was not at its path, and another of its name was taken
        bundled = path in bundled_configs().values()
        say(f"Using the bundled config {path.stem}." if bundled else f"Using the config {path}.")
        if path.is_file() and path.stat().st_size == 0:
            say(f"{path} is empty, so every setting has its default.", warning=True)
        config = read_config(path, options.overrides, options.case, self._on_moved_case)
        self.run_folder = self._folder_of(config)
        if reads_run and not options.n_1 and (kept := self._security_of_run(config)):
            say("The run was planned with security, which applies here too.")
            overrides = (*(setting for setting in kept if setting != _ALL_OUTAGES), *options.overrides)
            self._options = replace(options, overrides=overrides, n_1=_ALL_OUTAGES in kept)
            config = read_config(path, overrides, options.case)
        if reads_run and not options.all_days and self._run_has_all_days(config):
            say("The run was planned on all days, which applies here too.")
            self._options = replace(self._options, all_days=True)
        self.config = with_options(config, self._options, say)

    def locating_options(self) -> list[str]:
        """What another command needs to find the same settings and run folder."""
        options = self._options
        config = str(self.path) if not options.config and self.path.name == SAVED_CONFIG else options.config
        pairs = [("-c", config), ("--case", options.case), ("-o", options.out)]
        pairs += [("--set", override) for override in options.overrides]
        flags = ["--n-1"] * options.n_1 + ["--all-days"] * options.all_days
        return [word for flag, value in pairs if value for word in (flag, value)] + flags

    def _on_moved_case(self, notice: str) -> None:
        self._say(notice, warning=True)
        is_set = any(key.strip().startswith("case") for key in self._options.overrides)
        self.case_is_guessed = not (self._options.case or is_set)

    def _folder_of(self, config: Config) -> Path:
        """Runs of different configs or cases do not share a folder unless told to."""
        if self._options.out:
            return Path(self._options.out).expanduser()
        path = self.path.absolute()
        elsewhere = path.name in (LOCAL_CONFIG, SAVED_CONFIG) and path.parent != Path.cwd()
        names = [path.parent.name if elsewhere else path.stem]
        if self._options.case:
            names.append(Path(config.case.path).stem)
        return Path("runs", "-".join(dict.fromkeys(names)))

    def _run_has_all_days(self, config: Config) -> bool:
        """Whether its plans do by the command line, while neither the config nor the options say so now."""
        is_set = any(key.strip().startswith("days") for key in self._options.overrides)
        made_with = None if is_set or config.days.count == "all" else self._saved_config()
        if made_with is None or made_with.days.count != "all":
            return False
        import_stages()
        from tepstor_cli.run.making.plan_paths import lacks_all_days

        return not lacks_all_days(self.run_folder, made_with.years[0])

    def _saved_config(self) -> Config | None:
        saved = self.run_folder / SAVED_CONFIG
        try:
            return read_config(saved, (), None) if os.path.isfile(saved) else None
        except InputError:
            return None

    def _security_of_run(self, config: Config) -> list[str]:
        """As overrides: the security that the run's plan has from the command line, and the config lacks."""
        keys = {override.partition("=")[0].strip() for override in self._options.overrides}
        is_set = config.security.outages or keys & {"security", "security.outages"}
        made_with = None if is_set else self._saved_config()
        if made_with is None or made_with.security.outages is None:
            return []
        import_stages()
        from tepstor_cli.run.context import RunContext
        from tepstor_cli.run.other_security import stated_security

        if not stated_security(RunContext(made_with, self.run_folder), made_with.years[0]):
            return []  # a secure plan was only attempted
        own = config.security.model_dump(exclude_defaults=True)
        values = made_with.security.model_dump(mode="json", exclude_defaults=True, exclude=set(own))
        return [f"security.{key}={json.dumps(value, ensure_ascii=False)}" for key, value in values.items()]


def with_options(config: Config, options: Options, say: Callable[..., None]) -> Config:
    settings, outages = options.settings(), config.security.outages
    if options.n_1 and outages is None:
        settings["security.outages"] = "all"
    elif options.n_1 and outages != "all":
        say(f"The outages are those in {outages}, which security.outages names.")
    return with_values(config, settings)
