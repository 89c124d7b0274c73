"""What is printed on paper: the board, the markers, the build sheet and the drilling template."""
