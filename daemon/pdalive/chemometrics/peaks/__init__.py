"""Peaks, found and integrated as a trace arrives."""
