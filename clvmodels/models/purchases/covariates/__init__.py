"""What the models with traits and cohorts share."""
