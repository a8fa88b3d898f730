"""Measurements of `conjectural.alerts`."""
