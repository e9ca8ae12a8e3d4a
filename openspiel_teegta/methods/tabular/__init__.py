"""Tables on a tree, or on the normal form: the paper's TE-PSRO and NF-PSRO."""
