"""One player's problem, with the others' strategies held fixed."""
