"""The general estimator, for any statistic that is a function of independent normals.

1. A pilot run of splitting finds the way up (`runs`).
2. A normal law is fitted to its particles, and then to its own draws (`fitting`).
3. An independent run of splitting judges that law by the weights that it gives to the event (`judging`). The law takes
   all of the event, or the part where its weights are light, or none. Splitting takes the rest.
4. Independent runs follow, and their spread is the error (`estimator`).
"""
