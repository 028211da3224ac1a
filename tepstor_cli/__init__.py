"""Plan line upgrades and storage. The public Python API is `tepstor_cli.stages`."""

__version__ = "0.1.0"
