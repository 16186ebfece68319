"""Reads and writes arrays, text and pictures."""
