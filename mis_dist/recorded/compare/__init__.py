"""Exact tests of equal covariances: change detection, and Box's M."""
