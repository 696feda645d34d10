"""Tail probabilities by plain Monte Carlo, and by importance sampling that multilevel splitting guides and audits."""
