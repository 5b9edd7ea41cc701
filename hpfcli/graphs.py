"""Undirected graphs as lists of neighbours."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def neighbours_of(joined: Iterable[Sequence[Vertex]]) -> dict[Vertex, list[Vertex]]:
    """In each group, the first vertex is joined to the others."""
    neighbours: dict[Vertex, list[Vertex]] = {}
    for first, *others in joined:
        for other in others:
            neighbours.setdefault(first, []).append(other)
            neighbours.setdefault(other, []).append(first)
    return neighbours


def reachable(starts: Iterable[Vertex], neighbours: dict[Vertex, list[Vertex]]) -> set[Vertex]:
    found = set(starts)
    queue = list(found)
    for vertex in queue:
        for other in neighbours.get(vertex, ()):
            if other not in found:
                found.add(other)
                queue.append(other)
    return found
