"""The cases that the structural claims share."""

from smoothppl.properties.cases import Case, any_system, case_at
from smoothppl.properties.generation import editing
from smoothppl.properties.generation.choices import Choices, Recipe

TYPED = any_system(size=45)


def partly_undefined(typed: Recipe[Case], share: float = 0.25) -> Recipe[Case]:
    """`typed`, but in a `share` of the cases with a `log` or `inv` that no type protects."""

    def recipe(choices: Choices) -> Case:
        case = choices.nested(typed)
        if not choices.chance(share):
            return case
        return case_at(choices, editing.made_partial(choices, case.term), case.distributions)

    return recipe


RUNNABLE = partly_undefined(TYPED, 0.15)
