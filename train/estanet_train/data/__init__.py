"""Reads what users write: configs, video lists, label tables and data sets."""
