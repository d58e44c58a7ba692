"""Objectives that train a separator."""
