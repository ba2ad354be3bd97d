"""Maps: boundaries, their join to domains, the places of a sample, and drawings of both."""
