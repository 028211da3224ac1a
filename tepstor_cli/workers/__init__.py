"""Where days are solved: in this process, in local processes or on Dask."""

from tepstor_cli.workers.inline import InlineWorkers
from tepstor_cli.workers.interface import Workers

__all__ = ["InlineWorkers", "Workers"]
