"""Scans of recorded data: a sliding window, its result, and the check of its false-alarm rate."""
