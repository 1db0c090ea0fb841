"""`clv explain`: one customer's figures, in sentences."""
