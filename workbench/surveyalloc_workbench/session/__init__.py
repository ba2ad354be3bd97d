"""A visitor's work on all pages, and how it is saved and comes back."""
