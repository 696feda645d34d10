"""Tail probabilities by plain Monte Carlo and by importance sampling."""
