"""Draws verdicts on pictures, and writes them as a video."""
