"""The complex matrix families, one a file, and the law of the MIS composed of them."""
