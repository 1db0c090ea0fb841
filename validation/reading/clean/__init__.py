"""The quick way for large files in which no row needs a judgement. docs/scale.md says which those are."""
