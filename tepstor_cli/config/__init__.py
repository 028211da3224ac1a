"""Settings: their schema, and reading them from YAML."""

from tepstor_cli.config.schema import Config

__all__ = ["Config"]
