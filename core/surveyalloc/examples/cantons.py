"""The 26 Swiss cantons, with the populations that Molefe and Clark (2014) take from Longford (2006)."""

import pandas as pd

from surveyalloc.small_area import SmallArea

_THOUSANDS = {
    "ZH": ("Zürich", 1229),
    "BE": ("Bern", 947),
    "VD": ("Vaud", 624),
    "AG": ("Aargau", 551),
    "SG": ("St. Gallen", 453),
    "GE": ("Genève", 414),
    "LU": ("Luzern", 351),
    "TI": ("Ticino", 312),
    "VS": ("Valais", 278),
    "BL": ("Basel-Landschaft", 261),
    "SO": ("Solothurn", 246),
    "FR": ("Fribourg", 239),
    "TG": ("Thurgau", 228),
    "BS": ("Basel-Stadt", 187),
    "GR": ("Graubünden", 186),
    "NE": ("Neuchâtel", 167),
    "SZ": ("Schwyz", 131),
    "ZG": ("Zug", 101),
    "SH": ("Schaffhausen", 73),
    "JU": ("Jura", 69),
    "AR": ("Appenzell Ausserrhoden", 53),
    "NW": ("Nidwalden", 39),
    "GL": ("Glarus", 38),
    "UR": ("Uri", 35),
    "OW": ("Obwalden", 33),
    "AI": ("Appenzell Innerrhoden", 15),
}


def cantons() -> pd.DataFrame:
    """Columns `code`, `canton` and `population`, from the largest canton to the smallest."""
    rows = [(code, name, 1000 * thousands) for code, (name, thousands) in _THOUSANDS.items()]
    return pd.DataFrame(rows, columns=["code", "canton", "population"])


def example() -> tuple[SmallArea, pd.DataFrame]:
    """The setting of the paper's numerical study, with q = 1."""
    return SmallArea(area="canton", size="population", n=10_000, rho=0.025, q=1, G=0), cantons()
