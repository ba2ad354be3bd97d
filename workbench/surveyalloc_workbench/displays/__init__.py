"""Charts and tables. A page describes what to show as plain data; a display draws it."""
