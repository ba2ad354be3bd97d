"""First guesses about a returned file: its identifier, its column of outcomes, and what the codes mean."""

import re

import numpy as np

from surveyalloc.analysis.outcomes import outcome_codes
from surveyalloc.analysis.settings import OUTCOMES
from surveyalloc.labels import NO, YES, folded, words_of
from surveyalloc_workbench.state.answer_columns import Columns, own_keys
from surveyalloc_workbench.state.returned import CODE, Identifier, Returned

_OUTCOME = re.compile(
    r"\b(outcome|disposition|result|response|respond\w*|completed?|interview(ed)?|status|ergebnis"
    r"|r[eé]sultat|resultado|esito)\b"
)
_YES_OR_NO = re.compile(r"\b(respond\w*|response|completed?|interviewed)\b")
"""In the name of a column whose yes means that the unit responded."""
_MEANINGS = {
    "unknown": r"unknown$|.*((unknown|undetermined) (elig|scope)|(eligibility|scope) unknown)|non? ?contact"
    r"|not (contacted|reached|located|found|attempted|traced)|unreach|untrace|undeliver|never reached"
    r"|nicht erreicht|injoignable",
    "ineligible": r"in ?eligible|not (eligible|in scope)|out ?of ?(scope|business|sample)|closed|ceased"
    r"|vacant|empty dwelling|unoccupied|demolished|destroyed|deceased|dead|died|duplicate|emigrated"
    r"|not a dwelling|non ?residential|hors champ|geschlossen|ferm[eé]|cerrad",
    "nonrespondent": r"non? ?respon|no (answer|reply|return)|not (at home|returned|complete|interviewed"
    r"|responded)|did not|refus|declined|absent|away|break ?off|broken off|incomplete|unable|too ill|language"
    r"|verweiger|rechaz|rifiut",
    "respondent": r"respond(ent|ed)|response$|(fully |partly |partially )?complete|partial|interview(ed)?$"
    r"|answered|returned$|done$|ok$|success|vollständig|complet[oa]?$|r[eé]pondant",
}
"""What codes commonly begin with. The first that fits counts."""
_FULL, _EMPTY = 0.75, 0.25
"""Rows have answers, or lack them, with these shares of the cells that the fullest code's rows have."""


def first_reading(columns: Columns, before: Returned) -> Returned:
    """What was said of the file `before` stays, as far as this one has the same columns."""
    has = columns.everything.keys()
    kept = {name: before[name] for name in before.settings if name not in ("id", "called", "guessed")}
    kept["variables"] = before["variables"] and {
        planned: own for planned, own in before["variables"].items() if own.partition(" = ")[0] in has
    }
    kept["variables"] = kept["variables"] or None
    kept |= dict.fromkeys(("estimated", "by", "denominator", "among"))
    state = Returned.of_file(columns.dataset, **kept)
    state = state.decided({"guessed": before["guessed"]} | _identifier(columns, before))
    if state.identifier != before.identifier:
        state = state.decided({"guessed": (*state["guessed"], *["id"] * bool(state["id"]))})
    has_chosen_none = before.is_loaded and before["status"] is None and "status" not in before["guessed"]
    if before["status"] in columns.answered or (
        has_chosen_none and columns.answered.keys() <= set(before.frame)
    ):
        return with_status(state, columns, before["status"])
    status = _likely_status(columns, state.identifier)
    state = with_status(state, columns, status).decided({}, "status")
    return state.decided({"guessed": (*state["guessed"], "status")})


def with_status(state: Returned, columns: Columns, status: str | None) -> Returned:
    """With this column of outcomes. Codes that have no meaning yet get a guess, where there is one."""
    codes = [] if status is None else [*outcome_codes(columns.dataset.table, status)[0], ""]
    known = {code: meant for code, meant in state["outcomes"].items() if code in codes}
    known = known if status == state["status"] else {}
    new = {code: meant for code, meant in _meanings(columns, status).items() if code not in known}
    others = [
        guess for guess in state["guessed"] if not guess.startswith(CODE) or guess[len(CODE) :] in known
    ]
    guessed = (*others, *(CODE + code for code, meant in new.items() if folded(code) != meant))
    return state.decided({"status": status, "outcomes": known | new, "guessed": guessed})


def _identifier(columns: Columns, before: Returned) -> dict[str, object]:
    matched, order = columns.identifiers, own_keys(columns.sample)
    best = [found for found in matched if matched[found] == max(matched.values())]
    best.sort(key=lambda found: order.index(found.columns) if found.columns in order else len(order))
    chosen = before.identifier if before.identifier in matched else next(iter(best), Identifier(()))
    return {"id": chosen.columns, "called": chosen.called}


def _likely_status(columns: Columns, identifier: Identifier) -> str | None:
    """A name alone does not do, or it would take marital status for the outcome."""
    scores = {}
    for name, column in columns.answered.items():
        if not column.categories or name in (*identifier.columns, identifier.called):
            continue
        by_words = _by_words(name, list(column.categories))
        is_named = bool(_OUTCOME.search(words_of(name)))
        is_telling = len(set(by_words.values())) > 1 and 2 * len(by_words) > len(column.categories)
        if (is_named or is_telling) and OUTCOMES[0] in _meanings(columns, name).values():
            scores[name] = (is_named + is_telling, len(by_words))
    return max(scores, key=scores.__getitem__, default=None)


def _meanings(columns: Columns, status: str | None) -> dict[str, str]:
    if status is None:
        return {}
    table = columns.dataset.table
    labels, codes = outcome_codes(table, status)
    meanings = _by_words(status, labels)
    others = table.frame[[name for name in columns.answered if name != status]].notna()
    patchy = others.loc[:, ~others.all()]
    if patchy.empty:
        return meanings
    filled = np.bincount(codes, patchy.mean(axis=1).to_numpy()) / np.bincount(codes)
    named = [(label, share) for label, share in zip(labels, filled, strict=True) if label]
    if named and min(share for _, share in named) < _EMPTY * filled.max():
        meanings = {label: OUTCOMES[0] for label, share in named if share >= _FULL * filled.max()} | meanings
    return meanings


def _by_words(name: str, labels: list[str]) -> dict[str, str]:
    found = {}
    for label in labels:
        words = re.sub(r"^[\d ]+", "", words_of(label))
        if meant := next((meant for meant, start in _MEANINGS.items() if re.match(start, words)), None):
            found[label] = meant
    answers = dict.fromkeys((*YES, "1"), OUTCOMES[0]) | dict.fromkeys((*NO, "0"), OUTCOMES[1])
    if _YES_OR_NO.search(words_of(name)) and all(folded(label) in answers for label in labels if label):
        return {label: answers[folded(label)] for label in labels if label}
    return found
