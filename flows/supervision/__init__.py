"""Seeing that every run ends, and that its end is known: time limits, runs that died, and Prefect's old history."""
