"""Settings: their schema, and reading them from YAML."""

from tepstor_cli.config.loading import dump_config, find_config, load_config, with_values
from tepstor_cli.config.schema import Config

__all__ = ["Config", "dump_config", "find_config", "load_config", "with_values"]
