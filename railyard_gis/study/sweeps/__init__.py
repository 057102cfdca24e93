"""Solve a grid of scenarios."""
