"""What a model must answer, and what follows from that."""
