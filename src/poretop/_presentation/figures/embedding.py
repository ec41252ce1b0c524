"""Pictures and arrays as text, for a page that is one file."""

import base64
import io

from PIL import Image

from poretop._meshes.arrays import Array


def encoded(data: bytes | Array) -> str:
    return base64.b64encode(data if isinstance(data, bytes) else data.tobytes()).decode()


def data_uri(image: Image.Image, widest: int = 1400, quality: int = 75) -> str:
    image, stream = image.convert("RGB"), io.BytesIO()
    image.thumbnail((widest, 2 * widest), Image.Resampling.LANCZOS)
    image.save(stream, "WEBP", quality=quality, method=2)
    return f"data:image/webp;base64,{encoded(stream.getvalue())}"
