"""From any table and a plain question to a design, without widgets.

`guessing` proposes the roles of a table's columns. With the user's answers they make a `plan`, for which
`routing` chooses a page and `designs` writes the settings.
"""
