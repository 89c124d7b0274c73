"""The ideal chain, the order of its joints, and what seen joints say."""
