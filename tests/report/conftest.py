import matplotlib
import pytest
from report.report_samples import sample_run

from tepstor_cli.report import write_report


@pytest.fixture(scope="session")
def report_folder(tmp_path_factory):
    """The sample run's whole report, written under a user's unsuitable matplotlib settings."""
    folder = tmp_path_factory.mktemp("report")
    with matplotlib.rc_context({"text.usetex": True}):
        write_report(sample_run(), folder)
    return folder
