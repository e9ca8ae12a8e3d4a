"""The terms: rules, strategies, tree arrays, requests and plays, and errors."""
