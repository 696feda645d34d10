"""Looks for signs that recorded data breaks the model."""
