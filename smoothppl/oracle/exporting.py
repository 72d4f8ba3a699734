"""A program as JSON, for a backend that has no parser for `.smp`."""

import json

from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import warn_unless_total
from smoothppl.interpreter.inputs import Params
from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.questions import is_first_order
from smoothppl.oracle.term_formats import nested_lists, term_member
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import Sample

VERSION, FLAT_VERSION = 1, 2  # version 2 has "nodes" in place of "term"


def export(program: Program, params: Params | None = None, *, flat: bool = False) -> str:
    """One line of JSON: the core term as the protocol writes it, and what is needed to run it."""
    warn_unless_total(program)
    theta = inputs.theta_from(program, params, partial=True)
    elements = program.elements
    rest = {
        "params": {param.name: x for param, x in zip(elements, theta, strict=True)},
        "positive": [param.name for param in elements if param.positive],
        "bounds": {param.name: param.bounds for param in elements if param.bounds},
        "draws": [nested_lists(Sample(each))[1:] for each in derivation_of(program).trace],
        "maximise": program.maximise,
        "first_order": is_first_order(program.term),
    }
    version = FLAT_VERSION if flat else VERSION
    return f'{{"version": {version}, {term_member(program.term, flat)}, {json.dumps(rest)[1:]}'
