"""Quadrature, interpolation, roots, special functions and batched linear algebra."""
