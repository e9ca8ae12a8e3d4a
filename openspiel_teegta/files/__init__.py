"""The files that a run writes. Their formats are described in docs/output.md."""

from . import role_files  # noqa: F401  (It adds its case to `write_model`.)
