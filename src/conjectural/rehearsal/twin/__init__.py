"""A site's twin: a simulated copy, made of alert records alone, in which responses have effects."""
