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


def shortest_path(
    start: Vertex, end: Vertex, neighbours: dict[Vertex, list[Vertex]]
) -> list[Vertex]:
    """With both ends. Empty if there is none."""
    towards_end = {end: end}
    queue = [end]
    for vertex in queue:
        for other in neighbours.get(vertex, ()):
            if other not in towards_end:
                towards_end[other] = vertex
                queue.append(other)
    path = [start] if start in towards_end else []
    while path and path[-1] != end:
        path.append(towards_end[path[-1]])
    return path
