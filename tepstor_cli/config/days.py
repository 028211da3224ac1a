"""Settings that choose the representative days."""

import datetime

from pydantic import PositiveInt

from tepstor_cli.config.section import Section


class DaysConfig(Section):
    count: PositiveInt = 18
    """How many days to select."""
    dates: tuple[datetime.date, ...] | None = None
    """Use these days instead of selecting any."""
