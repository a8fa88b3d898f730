"""Measurements of `conjectural.learning`."""
