"""What every layer uses: errors, whole-file writes, versioned documents, settings and contracts."""
