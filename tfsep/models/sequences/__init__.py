"""Causal networks that predict the next element of a sequence."""
