"""Meta-learning over MIR tasks, and learning one of them."""
