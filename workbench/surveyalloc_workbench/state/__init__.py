"""What the workbench knows, without a single widget, so that it is tested without a browser."""
