"""Candidates, the rule that chooses among them, and backtests."""
