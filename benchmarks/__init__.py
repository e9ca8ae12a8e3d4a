"""The measurements behind docs/benchmarks.md and docs/bounds.md. Run `make bench`."""
