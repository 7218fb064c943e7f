"""What any program needs: checks, paths, cores, random streams. Nothing here is the paper's."""
