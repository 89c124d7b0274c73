"""Reading YAML with line numbers, saving without overwriting, and locks."""
