"""Tail probabilities by simulation. There are two estimators, and `core` has what they share.

`mis` is importance sampling with a proposal that is fitted by the cross-entropy method. It needs the density of the
MIS, and is about ten times the faster. `general` is subset simulation, helped by importance sampling where a normal
law fits the event. It serves any statistic that is a function of independent normals. `power` builds Pd curves from
both. A common event takes plain draws, and neither estimator.
"""
