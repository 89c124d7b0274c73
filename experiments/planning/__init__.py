"""What a protocol would do: its steps, its poses and the dry run."""
