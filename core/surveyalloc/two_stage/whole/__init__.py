"""From the continuous optimum to whole numbers."""
