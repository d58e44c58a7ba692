"""Split audio into stems, and detect the voice."""
