"""Live analyte-selective chromatograms from a photodiode-array detector."""
