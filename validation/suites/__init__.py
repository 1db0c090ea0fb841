"""The Great Expectations suites, and the rules they are made of."""
