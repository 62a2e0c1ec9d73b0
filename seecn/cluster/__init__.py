"""Running on clusters: the batch scripts, and a diagnosis of the set-up."""
