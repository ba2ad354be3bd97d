"""Plans of any methods for one population, judged by the same measures."""
