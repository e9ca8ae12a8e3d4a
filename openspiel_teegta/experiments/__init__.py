"""The paper's experiments, and `compare` with its rivals."""
