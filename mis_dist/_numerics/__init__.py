"""Compiled kernels, special functions, seeds and chunked execution.

The modules named ``*_kernels``, ``lanes`` and ``jit`` load numba, so they are imported where they are used.
"""
