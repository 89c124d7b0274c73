"""Finding the board in pictures, and fitting the lens and the table to it."""
