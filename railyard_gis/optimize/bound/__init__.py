"""Lower bounds by Lagrangian relaxation and branching."""
