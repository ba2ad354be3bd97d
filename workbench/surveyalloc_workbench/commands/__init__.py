"""The commands that do a page's work without a browser. Each imports what is slow only once it runs."""
