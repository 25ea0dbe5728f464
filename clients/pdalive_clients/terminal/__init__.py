"""The stream, drawn in a terminal."""
