"""The compiled search. It solves the problems of the folder above, in a fraction of the time."""
