"""Tables in; design files, projects and reports out."""
