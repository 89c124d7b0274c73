"""The designers for a chain that is built from a kit, and so moves under load.

They search with a quick model (`sliding.py`), and take their last steps and all their figures
from the accurate one (`model.loaded`).
"""
