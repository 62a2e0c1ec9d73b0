"""Networks as users bring them: files, graph objects and their analysis."""
