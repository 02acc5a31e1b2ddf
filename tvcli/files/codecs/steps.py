"""The axes that a new container states, for a picture that came in another format."""

from tvcli.files.images.axes import array_shape, grid_of, named
from tvcli.files.images.picture import DEPTH, SPACE, Axis, Picture


def measured_axes(picture: Picture) -> list[Axis]:
    """Its axes, with the pages' voxel size where they have no step of their own."""
    first = picture.pages[0]
    plane = "yx" + "c" * (first.pixels.shape[2] > 1)
    plain = "i" * (len(array_shape(picture)) - len(plane)) + plane
    axes, place = list(picture.axes or map(named, plain)), first.place
    grid = grid_of(axes)
    if place and place.voxel and not any(axes[at].step for at in grid):
        for at, step in zip(grid[::-1], place.voxel[::-1], strict=False):
            if axes[at].kind in (SPACE, DEPTH):
                axes[at] = axes[at]._replace(step=step, unit=place.unit)
    return axes
