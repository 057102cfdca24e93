"""Studies: evaluate a given solution, compare two results, explain a failure, sweep settings."""
