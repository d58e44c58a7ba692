"""Objectives that train a network for the MIR tasks."""
