"""The brightness of a Pillow image, as it would be shown."""

from typing import Any

import numpy as np

_LUMA = np.array([299, 587, 114])  # of red, green and blue, by ITU-R 601


def brightness(image: Any) -> Any:
    """`numpy.asarray` would give the indices into a palette, and ignore a photo's rotation."""
    from PIL import ImageOps

    image = ImageOps.exif_transpose(image)
    is_deep = image.mode == "F" or image.mode.startswith("I")
    if is_deep or (image.mode in ("1", "L") and not image.has_transparency_data):
        return np.asarray(image)
    colours = np.asarray(image.convert("RGBA"))
    return colours[..., :3] @ _LUMA * colours[..., 3]
