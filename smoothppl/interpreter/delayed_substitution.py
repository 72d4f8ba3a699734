"""The operational semantics for large programs.

The core substitutes at each call, so a chain of n `let`s costs it n passes over the term. Here a
substitution σ waits, and is pushed into a term only as evaluation reaches its parts. The claim
`delayed-substitution` holds the two evaluators equal.
"""

from collections.abc import Mapping, Sequence
from itertools import islice

from rpds import HashTrieMap

from smoothppl.semantics.evaluated_terms import Abstraction
from smoothppl.semantics.numbers import N, Numbers
from smoothppl.semantics.operational import Evaluator, Outcome, reduce
from smoothppl.syntax.substitution import Substitution, substitute_avoiding
from smoothppl.syntax.terms import App, If, Lam, Term, Var, subterms

_SMALL = 100  # nodes, up to which the core is as quick


def reduce_any_size(
    term: Term,
    numbers: Numbers[N],
    params: Mapping[str, N],
    trace: Sequence[N],
    *,
    derivation: bool = False,
) -> Outcome:
    """`reduce`, which itself takes the small terms and those whose derivation is wanted."""
    if derivation or next(islice(subterms(term), _SMALL, None), None) is None:
        return reduce(term, numbers, params, trace, derivation=derivation)
    return DelayingEvaluator(numbers, params, trace).outcome(term)


class DelayingEvaluator(Evaluator):
    def evaluate(self, term: Term) -> Term:
        return self._under(term, HashTrieMap())

    def _under(self, term: Term, pending: Substitution) -> Term:
        """The value of M[σ], where σ is `pending`."""
        match term:
            case App(Lam(name, body), argument):
                return self._under(body, pending.insert(name, self._under(argument, pending)))
            case App(function, argument):
                called, value = self._under(function, pending), self._under(argument, pending)
                if isinstance(called, Abstraction):
                    return self._under(called.term.body, HashTrieMap({called.term.name: value}))
                return self.apply(called, value, term)
            case Var(name) if name in pending:
                return pending[name]
            case If(guard, below, otherwise):
                r = self._under(guard, pending)
                v, v_ = self._under(below, pending), self._under(otherwise, pending)
                return self.choose(r, v, v_, term)
            case Lam():
                return super().evaluate(substitute_avoiding(term, pending, frozenset()))
        return super().evaluate(term)
