"""Sizes past which input is refused. All lie well above real use."""

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 8 * 2**30
DESIGN_BYTES = 2**28
"""The JSON of a design file, or of all the designs in a saved project."""
ROWS = 50_000_000
COLUMNS = 20_000
CELLS = 1_000_000_000
SHEET_CELLS = 100_000_000
"""Between the outermost cells of a sheet. Each takes 32 bytes before any is read."""
DOMAINS = 20_000
"""Estimation domains in one partition."""
STRATA = 500_000
TARGETS = 50_000
KNOWN_TOTALS = 3_000
"""To which weights are calibrated. Each step of the search takes their cube in time."""
BOUNDARY_BYTES = 100 * 2**20
"""A file of boundaries, and what is unpacked from it."""
SHAPES = 40_000
