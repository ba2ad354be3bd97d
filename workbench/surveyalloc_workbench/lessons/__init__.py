"""The lessons: short steps of a question, a live picture, a formula and an exercise."""
