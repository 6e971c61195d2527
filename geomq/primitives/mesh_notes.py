"""What results say of a mesh that is open."""


def boundary_edges(count: int) -> str:
    return f"{count} boundary edge{'s' * (count != 1)}"


def surface_note(boundary: int) -> str:
    """For one that was not said to be a solid or a surface."""
    return (
        f"the mesh is taken as a surface with no inside, because it has {boundary_edges(boundary)}; "
        "solid=True gives it one, by its winding number"
    )
