"""Removing customers from all that a workspace has stored or published."""
