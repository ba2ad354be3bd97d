"""The dashboards, the server that shows them, and the command line."""
