"""How the names of model files end. A source is told by this before any reader is loaded."""

MODEL_SUFFIXES = (".pomdp", ".mdp", ".dpomdp", ".osposg")
