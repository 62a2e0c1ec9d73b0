"""Epidemics on very large, changing, hierarchical contact networks."""
