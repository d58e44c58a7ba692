"""Networks from a mixture to its sources."""
