"""Propose places for a new yard, and add them to a case as candidates."""
