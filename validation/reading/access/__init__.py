"""Stage 1: getting at what the user named, in folders, archives, URLs and databases."""
