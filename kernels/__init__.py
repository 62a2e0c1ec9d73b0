"""Compiled loops over plain arrays. They know nothing of MPI or of files."""
