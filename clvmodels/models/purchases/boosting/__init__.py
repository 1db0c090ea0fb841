"""The features and trees of the boosted correction."""
