"""Defenders against attackers on a twin of a site, over many seeds."""
