"""Batches of mixtures, stems and solo recordings."""
