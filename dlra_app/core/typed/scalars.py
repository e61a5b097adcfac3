"""A formula in scalars alone: parameters are numbers, and vector calculus is written out."""

from collections.abc import Mapping, Sequence
from functools import reduce

from dlra_app.core.typed.tree import CONSTANTS, Node, combined, number


def in_scalars(tree: Node, values: Mapping[str, float], variables: Sequence[str]) -> Node:
    """The tree with numbers for its parameters. No derivative is multiplied out."""
    if tree.kind == "name" and tree.value in (known := {**CONSTANTS, **values}):
        return number(known[tree.value])
    if not tree.arguments:
        return tree
    inner = tuple(in_scalars(argument, values, variables) for argument in tree.arguments)
    if tree.kind == "derivative":
        return Node("derivative", inner, tuple(tree.value), tree.position)
    if tree.kind == "mean":
        return Node("mean", inner, (variables[-1],), tree.position)
    if tree.kind == "laplace":
        seconds = (Node("derivative", inner, (z, z), tree.position) for z in variables)
        return reduce(lambda a, b: combined("+", a, b), seconds)
    return combined(tree.kind, *inner, position=tree.position)
