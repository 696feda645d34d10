"""Detectors, their exact laws, rare events, thresholds and the probability of detection."""
