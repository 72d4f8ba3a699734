"""Whether a backend has answered enough of the cases for a pass to mean something."""

from collections import Counter

from smoothppl.oracle.questions import Question

MIN_ANSWERED = 0.7  # the share of all the cases that a backend must answer
_OF_AN_AIM = 0.5  # the share of each aim's cases, unless less is asked for overall
_MANY = 10  # fewer cases than this are too few to take a share of
_SEVERAL = 3  # an aim with this many cases must have an answer to one


class Coverage:
    """What was asked, and what was declined."""

    def __init__(self) -> None:
        self.asked: Counter[str] = Counter()  # by aim
        self.declined: Counter[str] = Counter()  # by aim
        self.reasons: Counter[str] = Counter()
        self._needed: dict[str, bool] = {}  # for each offer, whether a case of it was answered

    def count(self, case: Question, reason: str | None) -> None:
        """`reason` is the backend's for declining the case, or None if it answered."""
        self.asked[case.aim] += 1
        for need in case.needs:
            self._needed[need] = self._needed.get(need, False) or reason is None
        if reason is not None:
            self.declined[case.aim] += 1
            self.reasons[reason] += 1

    def shortfall(self, min_answered: float) -> str | None:
        """Why a pass would be hollow, if it would."""
        asked, declined = self.asked.total(), self.declined.total()
        if declined == asked:
            return "the backend answered none of the cases"
        for offer, is_answered in self._needed.items():
            if not is_answered:
                return f"the backend offers `{offer}` but answered no case that needs it"
        remedy = "to accept that, lower --min-answered (min_answered in Python)"
        if asked >= _MANY and (asked - declined) / asked < min_answered:
            share = f"must answer at least {100 * min_answered:g}%"
            return f"the backend declined {declined:,} of {asked:,} cases, and {share}; {remedy}"
        least = min(min_answered, _OF_AN_AIM)
        for aim, declined in self.declined.most_common():
            asked = self.asked[aim]
            is_telling = asked >= _MANY or declined == asked >= _SEVERAL
            if is_telling and (asked - declined) / asked < least:
                cases = f'{declined:,} of the {asked:,} cases for "{aim}"'
                share = f"must answer at least {100 * least:g}% for each aim"
                return f"the backend declined {cases}, and {share}; {remedy}"
        return None
