"""The three semantics and the number domains they run on (paper, sections 2.3, 2.4 and 3)."""
