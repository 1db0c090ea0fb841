"""The stages from a source to classified rows: sources, raw text, column roles, typed rows, classification."""
