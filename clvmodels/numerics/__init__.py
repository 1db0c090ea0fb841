"""Special functions, quadrature, sampling, and how kernels are compiled."""
