"""The long studies and the benchmark. Run one from the checkout as python -m validation.NAME."""

import os

# The studies run a process on each core, and the benchmark times one thread. BLAS reads this when numpy is imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
