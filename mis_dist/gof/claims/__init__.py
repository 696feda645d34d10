"""A claimed law, formula or table against the truth, far into the tail."""
