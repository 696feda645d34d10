"""The mixture that importance sampling draws the MIS from (`mixture`), and its parts."""
