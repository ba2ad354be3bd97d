"""A sample that follows an earlier one: it keeps, rotates or avoids that one's units."""
