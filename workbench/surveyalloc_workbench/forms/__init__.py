"""Loading a table, and the questions that the guided start or a page asks before it is used."""
