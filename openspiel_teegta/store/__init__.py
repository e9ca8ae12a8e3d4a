"""The files that a run writes. Their formats are described in docs/output.md."""
