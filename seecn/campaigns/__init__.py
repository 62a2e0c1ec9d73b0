"""Many runs of one scenario: sweeps over its keys, and searches for the values that fit data."""
