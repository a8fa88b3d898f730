"""Follow files as they grow and are rotated, so that each byte is read once and in order."""
