"""The detection problem: dimensions, model, statistic and invariance group."""
