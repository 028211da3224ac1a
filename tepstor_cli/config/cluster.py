"""Settings that say where days are solved."""

from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from tepstor_cli.config.section import Section


class ClusterConfig(Section):
    scheduler: str | None = None
    """The address or scheduler file of a running Dask cluster."""
    kind: Literal["slurm", "pbs", "lsf"] | None = None
    """Start Dask workers as jobs of this batch system."""
    workers: PositiveInt | None = None
    """Workers to start, one job and one core each, but no more than there are days. Else `jobs`, else 4."""
    memory: str = "4GB"
    """Memory of each worker's job."""
    walltime: str | None = None
    """Time limit of each worker's job, such as `04:00:00`. Else that in Dask's config, else 30 minutes."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account or project to charge."""
    directives: tuple[str, ...] = ()
    """More header lines for the job script, such as `--qos=short`."""
    prologue: tuple[str, ...] = ()
    """Shell lines that run before each worker, such as `module load gurobi`."""
    interface: str | None = None
    """The network interface to listen on, such as `ib0`. Without one, only loopback is used."""
    tls: bool = True
    """Encrypt and authenticate the cluster that `kind` starts, with keys made for the run."""
    wait_seconds: PositiveFloat = 3600.0
    """Give up after this long without any worker."""

    @model_validator(mode="after")
    def _one_source_of_workers(self) -> Self:
        if self.scheduler and self.kind:
            raise ValueError("scheduler joins a cluster and kind starts one; keep one of the two")
        return self
