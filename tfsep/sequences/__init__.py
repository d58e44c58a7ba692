"""Text, piano rolls and µ-law audio as sequences of elements, and back."""
