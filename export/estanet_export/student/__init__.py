"""The `tiny` extractor: a small network that learns to give a larger one's features at one site."""
