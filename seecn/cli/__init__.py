"""The command line. Each module adds its commands, and imports what is heavy only when one runs."""
