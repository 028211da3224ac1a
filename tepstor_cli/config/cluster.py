"""Settings that say where days are solved."""

from tepstor_cli.config.section import Section


class ClusterConfig(Section):
    scheduler: str | None = None
    """The address or scheduler file of a running Dask cluster."""
