"""Continue a sequence with a trained model."""
