"""What all methods share in finding several equilibria, and the measures at each."""
