"""Measurements of `conjectural.rehearsal`."""
