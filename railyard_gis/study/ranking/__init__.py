"""Measure each single decision about a yard against the case as it stands."""
