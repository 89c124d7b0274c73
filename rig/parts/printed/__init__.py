"""The kit's parts as solids. Each lies as it is printed: flat on z = 0, and needing no supports."""
