"""The customer base, worked on in parts: what a job does with one, and how their results add up."""
