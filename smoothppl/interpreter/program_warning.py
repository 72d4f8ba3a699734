"""The warning that the package gives about a program or a run."""


class ProgramWarning(UserWarning):
    """The program runs, but without a guarantee that the caller may be counting on."""
