"""Result files, which are also the checkpoints. docs/file-format.md describes them."""
