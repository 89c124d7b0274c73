"""The assembly guide, whose pictures are rendered from the very solids that are printed."""
