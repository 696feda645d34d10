"""`StatisticLaw`, its two kinds, and their expectations."""
