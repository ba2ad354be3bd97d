"""Size classes."""

from surveyalloc_workbench.glossary.term import Term

TERMS = {
    "build strata": Term(
        "Build strata",
        "",
        "Size classes from these columns can save much of the sample.",
        "Each group is cut into classes of like units, at the boundaries that need the least sample. A "
        "column may hold numbers or categories. Missing and zero sizes get classes of their own.",
    ),
    "given classes": Term(
        "Classes by",
        "",
        "Adds a column 'class', to choose like any other.",
        "The method 'Precision targets' finds the best boundaries; here you give them.",
    ),
    "count": Term("Most classes", "L", "In each group. The first few save the most."),
    "min_size": Term(
        "Fewest units in a class",
        "",
        "Guards against classes that fit chance.",
        "A few units may be alike in last year's values by luck, and will not be next year.",
    ),
    "same_boundaries": Term("Boundaries of the groups", "", "Common ones are simpler, and cost a little."),
    "digits": Term("Round the boundaries", "", "", "The best round boundaries are found, not the nearest."),
    "boundaries": Term("Boundaries", "", "Such as 10; 50; 250. A class includes its lower boundary."),
    "take_all_from": Term(
        "Take all from a size of",
        "",
        "Largest units are taken anyway where that pays.",
        "It refers to the first column of the classes.",
    ),
    "cut_off_below": Term(
        "Leave out below a size of",
        "",
        "Their share of each total is reported.",
        "A cut-off saves the burden on the smallest units, but no estimate then includes them.",
    ),
    "proxy_error": Term(
        "Real values differ by",
        "k",
        "From the listed ones: last year's may be 20% off.",
        "Classes that fit the listed values closely promise more than other values will keep. This is the "
        "standard deviation of a unit's real value, as a share of its listed one. For a yes or no, it is the "
        "share of the answers that have nothing to do with the listed one.",
    ),
}
