"""Small peaks on the flank of a large one, measured by the second derivative in time (Ford et al.)."""
