"""What happens to a network: recipes and dynamics, driven by compiled tables."""
