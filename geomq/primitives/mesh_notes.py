"""What results say of a mesh that is open."""

_SURFACE, _SOLID = "the mesh is taken as a surface with no inside, because it has ", "the mesh is open, with "


def is_about_an_inside(note: str) -> bool:
    """Whether a note is one of these, which do not bear on a mesh's vertices."""
    return note.startswith((_SURFACE, _SOLID))


def boundary_edges(count: int) -> str:
    return f"{count} boundary edge{'s' * (count != 1)}"


def surface_note(boundary: int) -> str:
    """For one that was not said to be a solid or a surface."""
    return f"{_SURFACE}{boundary_edges(boundary)}; solid=True gives it one, by its winding number"


def winding_note(boundary: int, clashing: int) -> str:
    """For one that was said to be a solid. Along the `clashing` edges, faces are wound opposite ways."""
    clashes = f" and {clashing} between faces that are wound opposite ways" * (clashing > 0)
    return (
        f"{_SOLID}{boundary_edges(boundary)}{clashes}, so its inside is where its generalized winding number has "
        "|w| >= 1/2; a shape that meets no face is judged by its centre and corners"
    )
