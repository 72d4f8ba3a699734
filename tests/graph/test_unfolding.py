import smoothppl as sp
from smoothppl.interpreter.pipeline import graph_of


def test_the_graph_is_first_order_shared_and_placed():
    source = "param t : real; let unused = log 2;\nlet f = if t < 0 then neg else exp;\nf t + f t"
    nodes = graph_of(sp.parse(source)).nodes
    assert [node.op for node in nodes] == ["param", "neg", "exp", "if", "add"]
    assert nodes[-1].operands == (3, 3)
    assert [node.span.place for node in nodes[1:]] == ["2:23", "2:32", "2:9", "3:1"]


def test_sharing_keeps_the_graph_linear():
    squares = sp.parse("let x = sample normal; for i in 0..100 { let x = x * x; } x")
    assert len(graph_of(squares).nodes) == 101
