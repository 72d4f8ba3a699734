"""The compilation of `if` for first-order programs (paper, section 7).

`M ⇝ M'` says that M compiles to M'. σ_η(x) is the logistic function of x / η.
"""

from dataclasses import replace

from smoothppl.syntax.terms import App, Const, If, Lam, Prim, Term, Var, let, subterms


def compile_conditionals(term: Term, eta: float) -> Term:
    """A term with no `if`, whose value is the η-smoothing of `term`.

    Every conditional of `term` must be at a base type.
    """
    names = {t.name for t in subterms(term) if isinstance(t, Var | Lam)}
    w = Var("w")
    while w.name in names:
        w = Var(w.name + "'")

    def sigmoid(x: Term) -> Term:
        return Prim("inv")(1 + Prim("exp")(-(x / Const(eta))))

    def rewrite(term: Term) -> Term:
        match term:
            case If(guard, below, otherwise):
                # if L < 0 then M else N  ⇝  (λw. σ_η(−w) · M + σ_η(w) · N) L
                m, n = rewrite(below), rewrite(otherwise)
                return let(w.name, rewrite(guard), sigmoid(-w) * m + sigmoid(w) * n, term.span)
            case Lam(name, body):
                return Lam(name, rewrite(body), span=term.span)
            case App(function, argument):
                return replace(term, function=rewrite(function), argument=rewrite(argument))
        return term

    return rewrite(term)
