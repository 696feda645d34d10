"""Simulation of the raw data, for a Scene or for a detector that is no function of the MIS.

`trials` makes the data a function of normals, and `tail` gives that to the general estimator, `ascent`. `charts`
has the scores of those normals that a law is fitted to.
"""
