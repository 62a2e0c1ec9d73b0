"""The continuous engine's kernels. `layout` describes the state, and `loop` the method."""
