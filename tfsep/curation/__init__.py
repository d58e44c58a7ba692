"""What `tfsep data` does: mine training songs, split corpora, and compare them."""
