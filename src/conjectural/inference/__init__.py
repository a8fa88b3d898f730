"""From feedback to beliefs: over states, over what the others know, and over conjectures."""
