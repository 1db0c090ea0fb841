"""What a run leaves on disk: the workspace and its releases."""
