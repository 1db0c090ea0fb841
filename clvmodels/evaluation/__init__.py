"""Metrics and holdouts."""
