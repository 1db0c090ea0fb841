"""The whole shop ahead: its known customers, those whom it has yet to win, and guests."""
