"""All that numba compiles. Importing one of these modules loads numba, so that is done where it is used."""
