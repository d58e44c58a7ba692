"""Building blocks of the networks. Not part of the public interface."""
