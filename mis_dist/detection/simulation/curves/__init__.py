"""Pd along the multiples of a signal, starting from `power`."""
