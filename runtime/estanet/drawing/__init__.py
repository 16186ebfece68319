"""Draws verdicts: on pictures, as a video, and as a plot."""
