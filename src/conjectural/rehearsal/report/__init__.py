"""What a rehearsal shows its user."""
