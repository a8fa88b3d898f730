"""Algorithm 1: conjectures, the opponents that each predicts, and the learner."""
