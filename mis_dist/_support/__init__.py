"""Argument checks, seeds, chunked execution, immutability, warnings and the calls to arviz."""
