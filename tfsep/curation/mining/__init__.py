"""Training triplets from songs and their instrumental versions (Prétet et al., section 2.3)."""
