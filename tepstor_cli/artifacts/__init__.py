"""NetCDF in and out: format version, fingerprints, atomic writes and locks."""

from tepstor_cli.artifacts.atomic import DiskError, replacing, write_if_changed, write_text, writing_to
from tepstor_cli.artifacts.fingerprint import Fingerprint, changes, digest, flatten
from tepstor_cli.artifacts.lock import holder_of, locked
from tepstor_cli.artifacts.netcdf import (
    FORMAT_VERSION,
    UnreadableError,
    fingerprint_of,
    opened_artifact,
    read_artifact,
    read_attributes,
    write_artifact,
)

__all__ = [
    "FORMAT_VERSION",
    "DiskError",
    "Fingerprint",
    "UnreadableError",
    "changes",
    "digest",
    "fingerprint_of",
    "flatten",
    "holder_of",
    "locked",
    "opened_artifact",
    "read_artifact",
    "read_attributes",
    "replacing",
    "write_artifact",
    "write_if_changed",
    "write_text",
    "writing_to",
]
