"""The estimator for any function of independent normals."""
