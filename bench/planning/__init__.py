"""Measurements of `conjectural.planning`."""
