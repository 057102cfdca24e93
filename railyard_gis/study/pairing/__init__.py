"""Estimate the difference between two optima more finely than their gaps allow."""
