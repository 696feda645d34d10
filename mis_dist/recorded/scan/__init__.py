"""A sliding window over a cube of recorded data."""
