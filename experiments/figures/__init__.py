"""Plots, overlays and video."""
