"""Where M = 1, the law of any function, by quadrature over the plane of (t_1a, t_b). See docs/mathematics.md."""
