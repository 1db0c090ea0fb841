"""Subscriptions: their billing dates, and how a table of them or a log of payments becomes a history."""
