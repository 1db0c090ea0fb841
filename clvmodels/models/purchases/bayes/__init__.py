"""The Bayesian models' integrals over a customer's own rates."""
