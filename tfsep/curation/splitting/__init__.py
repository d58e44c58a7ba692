"""Divide corpora by artist, balance their genres and sample segments (Prétet et al.)."""
