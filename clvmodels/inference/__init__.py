"""The optimizer, the sampler and standard errors. Nothing here knows a model."""
