"""A setting that a later version adds changes nothing until it leaves its default."""

import pytest

from tepstor_cli import stages
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.config.method import BendersConfig
from tepstor_cli.config.model import LinesConfig
from tepstor_cli.config.section import Section


class Weather(Section):
    derating: float = 1.0
    by_zone: dict[str, float] = {"coast": 0.9}


class Tariff(Section):
    name: str | None = None


class LaterLines(LinesConfig):
    lifetime_years: int = 40


class LaterDays(DaysConfig):
    seed: int = 0


class LaterBenders(BendersConfig):
    patience: int = 3


class LaterConfig(stages.Config):
    weather: Weather = Weather()
    tariff: Tariff | None = None
    lines: LaterLines = LaterLines()
    days: LaterDays = LaterDays()
    benders: LaterBenders = LaterBenders()


def stale(folder, changes):
    values = folder.study().config.model_dump()
    values |= {section: values.get(section, {}) | keys for section, keys in changes.items()}
    rows = stages.status(stages.Study(LaterConfig.model_validate(values), folder.out))
    return [row for row in rows if row.state == "stale"]


@pytest.mark.parametrize("changes", [{}, {"weather": {"derating": 1}, "lines": {"lifetime_years": 40}}])
def test_at_its_default_it_is_no_change(finished, changes):
    assert stale(finished, changes) == []


@pytest.mark.parametrize(
    ("changes", "stage", "key"),
    [
        ({"weather": {"derating": 0.9}}, "warmstart", "weather.derating"),
        ({"weather": {"by_zone": {}}}, "warmstart", "weather.by_zone.coast"),
        ({"tariff": {}}, "warmstart", "tariff"),
        ({"lines": {"lifetime_years": 30}}, "warmstart", "lines.lifetime_years"),
        ({"days": {"seed": 1}}, "select-days", "days.seed"),
        ({"benders": {"patience": 4}}, "benders", "benders.patience"),
    ],
)
def test_off_its_default_it_is_named(finished, changes, stage, key):
    first = stale(finished, changes)[0]
    assert (first.stage, first.detail.partition(" changed")[0]) == (stage, key)
