"""The loop, its budget and its stopping rule; `run_psro`, `fit` and `load`."""
