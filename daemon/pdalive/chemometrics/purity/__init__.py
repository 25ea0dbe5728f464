"""Whether the spectra under a peak are those that its trace was made for."""
