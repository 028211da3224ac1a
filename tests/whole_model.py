"""Studies of cases in memory, and solving their whole model."""

from tepstor_cli import stages
from tepstor_cli.config import with_values


def study_of(case, config, out, *years):
    study = stages.Study(with_values(config, {"years": years, "jobs": 1, "solver.name": "highs"}), out)
    study._case = case
    return study


def solved(model):
    assert model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=1e-7)[1] == "optimal"
    return model
