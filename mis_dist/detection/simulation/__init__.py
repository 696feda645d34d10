"""Tail probabilities by simulation. One threshold goes this way:

1. `tail.threshold_runs` sorts the wanted Pfa into bands. A common event takes plain draws (`run.plain_run`).
2. For a rare one, `search.splitting` climbs the detector's level sets. It moves the normals of which the
   stochastic representation makes the MIS (`search.latent`). Scouts and `search.chains` seek other regions.
3. `search.regions` fits a `proposals.mixture` to all that they found: a law under which the event is common.
4. `search.audit` weighs splitting's particles by that law. What it misses is left to `remainder`.
5. `run.weighted_run` draws from it until the error meets rtol, and sums the weights into a `survival` function.
6. The threshold is that function's inverse at Pfa. `whole_law` joins such bands, and `curves` goes on to Pd.
"""
