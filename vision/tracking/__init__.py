"""Finding dots and tags in a frame, and labelling them as joints."""
