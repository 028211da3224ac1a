"""Read a case from our CSV folder or a Breakthrough Energy folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.case import COLUMNS, REFERENCES, Case, make_case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError


def read_case(settings: CaseConfig) -> Case:
    folder = Path(settings.path)
    if (folder / "buses.csv").exists():
        return _read_folder(folder)
    if (folder / "bus.csv").exists():
        return _read_breakthrough(folder, settings)
    raise InputError(f"{folder} is not a case folder: it has neither buses.csv nor bus.csv.")


def _read_folder(folder: Path) -> Case:
    text = dict.fromkeys(["id", "zone", "type", "profile", "min_profile", *REFERENCES], str)
    tables = {
        path.name.split(".")[0]: pd.read_csv(
            path, index_col=0, dtype=text, keep_default_na=False, na_values=[""]
        )
        for name in [*COLUMNS, "profiles"]
        for path in folder.glob(f"{name}.csv*")
    }
    if "profiles" in tables:
        tables["profiles"].index = pd.to_datetime(tables["profiles"].index)
    return make_case(folder.name, **tables)


def _read_breakthrough(folder: Path, settings: CaseConfig) -> Case:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", index_col=0)

    bus, branch, plant, demand = table("bus"), table("branch"), table("plant"), table("demand")
    place = table("sub").loc[table("bus2sub").sub_id[bus.index]].set_axis(bus.index)
    output = pd.concat([table(kind) for kind in ("wind", "solar", "hydro")], axis=1)
    profiled = plant.index.astype(str).isin(output.columns)
    capacity = plant.Pmax.where(~profiled | (plant.Pmax > 0), 1.0)
    output = output / capacity[output.columns.astype(int)].to_numpy()
    demand = demand / bus.groupby("zone_id").Pd.sum()[demand.columns.astype(int)].to_numpy()
    profiles = pd.concat([demand.add_prefix("zone "), output.add_prefix("plant ")], axis=1)
    profiles.index = pd.to_datetime(profiles.index) + pd.Timedelta(hours=settings.utc_offset_hours or 0)
    first = int(np.argmax(profiles.index.hour == 0))
    profiles = profiles.iloc[first : first + (len(profiles) - first) // 24 * 24]
    loaded = bus[bus.Pd != 0]
    return make_case(
        folder.name,
        profiles,
        buses=pd.DataFrame(
            {
                "zone": bus.zone_id,
                "lat": place.lat,
                "lon": place.lon,
                "base_kv": bus.baseKV,
                "slack": bus.type == 3,
            }
        ),
        branches=pd.DataFrame(
            {
                "from_bus": branch.from_bus_id,
                "to_bus": branch.to_bus_id,
                "reactance_pu": branch.x,
                "rating_mw": branch.rateA.replace(0, np.inf),
                "tap_ratio": branch.ratio.replace(0, 1.0),
                "shift_deg": branch.angle,
                "in_service": branch.status > 0,
            }
        ),
        generators=pd.DataFrame(
            {
                "bus": plant.bus_id,
                "max_mw": capacity,
                "min_mw": plant.Pmin.where(~profiled, 0),
                "type": plant.type,
                "profile": np.where(profiled, "plant " + plant.index.astype(str), ""),
                "cost_per_mwh": table("gencost").c1[plant.index],
                "in_service": (plant.status > 0) | settings.include_offline_generators,
            }
        ),
        loads=pd.DataFrame(
            {"bus": loaded.index, "mw": loaded.Pd, "profile": "zone " + loaded.zone_id.astype(str)}
        ),
    )
