"""`reproduce` for the paper's experiments, and `compare` against rival methods."""
