"""Batches of text, piano rolls and µ-law audio."""
