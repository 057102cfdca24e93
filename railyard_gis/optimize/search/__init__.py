"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) on the table of next yards."""
