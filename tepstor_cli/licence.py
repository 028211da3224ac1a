"""Solver licences: a process that lacks one, and the secrets that go with them."""

import re

from tepstor_cli.errors import InputError

# As in Gurobi's WLSSecret, ServerPassword, CSAuthToken, CloudAccessID and CloudSecretKey.
_SECRET = r"(?:secret|passw|token(?!_?server)|access_?id|licen[sc]e_?id)"
_SECRET_NAME = re.compile(_SECRET, re.IGNORECASE)
_SECRET_SETTING = re.compile(rf"(gurobi\b.*?{_SECRET}\w*\W*?[=:]).*", re.IGNORECASE | re.DOTALL)


class LicenceError(InputError):
    """This process cannot use the solver, though another may. The arguments are two sentences."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(reason, advice)
        self.reason = reason.rstrip(".")

    def __str__(self) -> str:
        return f"{self.reason}. {self.args[1]}"


def is_secret(option: str) -> bool:
    return bool(_SECRET_NAME.search(option))


def hide_secrets(setting: str) -> str:
    """A setting as typed after --set, up to the value of its first secret."""
    return _SECRET_SETTING.sub(r"\1***", setting)
