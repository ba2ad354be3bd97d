"""From the answers of a sample to weights, estimates and their errors."""
