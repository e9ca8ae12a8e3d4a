"""The PSRO loop, and how it spends its plays."""
