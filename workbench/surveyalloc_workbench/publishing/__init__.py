"""A dashboard: a page with less on it, whose other settings and whose table stay in the kernel."""
