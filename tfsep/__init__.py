"""Separate the singing voice and other stems from music."""
