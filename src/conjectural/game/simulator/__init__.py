"""Games that are given by a simulator in place of tables."""
