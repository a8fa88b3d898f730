"""CAGE Challenge 2 as an abstract game, written from how CybORG behaves. docs/cage.md describes it."""
