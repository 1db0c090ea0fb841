"""Stage 2: a file or a frame becomes the tables `raw` and `malformed`. One module a format, and what they share."""
