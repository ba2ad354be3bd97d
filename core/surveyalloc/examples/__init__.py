"""The Swiss cantons and seeded synthetic populations, one module each."""
