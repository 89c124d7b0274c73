"""Which pins of a built chain to move, and how far."""
