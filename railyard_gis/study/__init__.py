"""Studies: evaluate, compare, explain, estimate, sweep, rank, and propose sites."""
