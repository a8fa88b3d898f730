"""Games that are given as tables of probabilities and costs, dense or sparse."""
