"""The long studies and the benchmark. Run one from the checkout as python -m validation.NAME."""
