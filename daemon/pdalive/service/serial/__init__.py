"""Serial ports: the injection signal, the fraction collector, and frames as a byte stream."""
