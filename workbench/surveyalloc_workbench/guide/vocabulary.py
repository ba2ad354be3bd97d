"""What columns are commonly called: patterns for the words of `profiles.words_of`."""

POPULATION = (
    r"pop\w*|inhabitants|residents|people|persons|adults|households?|hhs?|dwellings|units|firms|businesses"
    r"|enterprises|establishments|farms|holdings|students|pupils|enrol+ments?|members|mos"
    r"|einwohner\w*|bev[oö]lkerung|haushalte|habitant\w*|m[eé]nages|poblaci[oó]n|hogares|viviendas"
    r"|popula[cç][aã]o|domic[ií]lios|abitanti|famiglie|inwoners"
)
COUNT = r"n|n ?h|count|number|freq|frequency"
"""Whole names, unlike the others, which may be any word of a name."""
SIZE = r"size"
UNIT_SIZE = r"employees|employment|staff|persons employed|size"
SAMPLING_UNIT = r"psus?|clusters?|grappes?|conglomerados?|upm"
CLUSTER = (
    rf"{SAMPLING_UNIT}|ea|enumeration area|villages?|blocks?|segments?|schools?|wards?|settlements?"
    r"|localit(y|ies)|communit(y|ies)|camps?|tracts?"
)
PLACE = r"municipalit(y|ies)|communes?|gemeinden?|municipios?|comune|towns?|city|cities"
"""Clusters in one survey, and groups or units in another."""
REGION = (
    r"reg|\w*regi[oó]n\w*|cantons?|kanton|prov|provinc\w+|states?|count(y|ies|ry|ries)|districts?|distrito"
    r"|governorates?|d[eé]part[ae]ment\w*|zones?|areas?|division|nuts|dom|domain|kreis|bezirk|admin"
)
GROUP = (
    rf"{REGION}|sector|industry|activity|nace|isic|naics|\w*type|group|category|cat|kind|sex|gender|race"
    r"|ethnicity|status|urban|grade|level|quintile|fifth|quartile|decile"
)
STRATUM = r"strat(um|a|o|e)?|estrato|size (class|band|group)|class|band"
IDENTIFIER = r"id|ids|uid|code|p?code|nr|key|fips|geoid|zip|postcode|phone|serial|rownames|unnamed|index"
NUMBERED = r".* (no|num|number)|no|row|unit|obs|case|record"
"""Whole names of identifiers."""
BESIDE_THE_POINT = r"year|yr|month|date|lat|latitude|lon|long|lng|longitude"
"""Whole names of numbers that describe a record, and that nobody estimates."""

MEAN = r"mean|average|avg|mu|μ"
SD = r"sd|std|stdev|std ?dev|sigma|σ|standard deviation"
TOTAL = r"total|sum|cases"
DOMAIN_TOTAL = r"(domain|region|province|state) total"
EXPECTED_SHARE = r"p|prevalence|prev|proportion|prop|coverage|expected"
SHARE = r"p|prevalence|prev|proportion|prop|coverage|share|rate|percent|percentage|pct|perc"
ICC = r"rho|ρ|icc|roh|intra\w*"
DEFF = r"deff|design effect"
COST = r"(unit |interview )?costs?( per (unit|interview))?|kosten|co[uû]t|cost[eo]|custo"
RESPONSE = (
    r"(percent )?(expected )?resp(onse)?( rate| propensity)?|taux de r[eé]ponse|tasa de respuesta"
    r"|taxa de resposta|tasso di risposta|r[uü]cklauf(quote)?|aussch[oö]pfung(squote)?"
)
TAKE_ALL = r"cens|census|take ?all|certain\w*|forced?"
CURRENT = r"(current|present)( n| sample( size)?| take)?"
CURRENT_CLUSTERS = r"(current|present) (m|psus|clusters)"
