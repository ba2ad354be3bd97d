"""The continuous optimum."""
