"""Where days are solved: in this process, in local processes or on Dask."""

from tepstor_cli.workers.inline import InlineWorkers
from tepstor_cli.workers.interface import Workers
from tepstor_cli.workers.local import STOP_SIGNALS, LocalWorkers, can_fork
from tepstor_cli.workers.pool import Pool

__all__ = ["STOP_SIGNALS", "InlineWorkers", "LocalWorkers", "Pool", "Workers", "can_fork"]
