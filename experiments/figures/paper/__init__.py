"""The computed figures of Mohanraj and Ganga Prasath (arXiv:2602.14958), redrawn from our model."""
