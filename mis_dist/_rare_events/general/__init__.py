"""The estimator for any function of independent normals: subset simulation, helped by importance sampling.

A *particle* is one trial that lies in the event, and a *chain* is a particle that is moved by Markov steps.

1. `pilots` climbs to the event once for each part of a union. Its chains also flip single signs, to reach mirror
   images. It stops at a plateau that few of its particles leave.
2. `lost_regions` audits the pilots against a search that does not climb. `annealing` measures what they have lost. It
   measures a pilot's own region too, if that competes with others or lies in a texture's tail, unless several fresh
   runs along its route all find it.
3. `fitting` fits a normal law to each region, and `audit` decides how much of the event that law may take: all, none,
   or the weights under a cutoff. A threshold seldom falls at the level that the law was fitted to. So the audit is read
   there too, and a law that misses a part of the event there is fitted again.
4. `estimator` repeats independent `runs`, whose spread is the error. With weighted draws, the error is never put under
   what the audit's particles predict. Runs of splitting are skewed, and can all be low with a small spread. So their
   variance is never put far under splitting's usual one, and the error is widened by their skewness. It also allows
   for a region that is too slight to be sought.
"""
