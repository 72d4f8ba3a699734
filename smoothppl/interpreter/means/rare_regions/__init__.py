"""Finding the small regions that hold much of a mean, which plain sampling would seldom hit."""

from smoothppl.interpreter.means.rare_regions.importance import Weighted, by_importance, missed_mass

__all__ = ["Weighted", "by_importance", "missed_mass"]
