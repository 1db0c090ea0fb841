"""Reads and checks what enters and leaves the pipeline. Internal: import from its modules."""
