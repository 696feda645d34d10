"""The public functions on detectors. Each checks its arguments and asks one engine."""
