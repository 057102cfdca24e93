"""Simulated annealing on the table of next yards."""
