"""Data for a page's script: JSON, in which arrays of figures are rounded and compressed."""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_LARGEST = 2**46  # in steps; a script's numbers are exact well beyond twice this


@dataclass(frozen=True, eq=False)
class Packed:
    """Figures that the page needs to so many decimals. `unpack` in charts.js reads them."""

    values: ArrayLike
    decimals: int = 2

    def encoded(self) -> dict[str, Any]:
        """Whole steps, with 0 for NaN and the sign in the lowest bit, a plane of bytes at a time.

        The planes of high bytes are mostly 0, so they deflate to almost nothing.
        """
        values = np.asarray(self.values, dtype=float)
        known = np.isfinite(values.ravel())
        scaled = np.where(known, values.ravel(), 0.0) * 10**self.decimals
        steps = scaled.round().clip(-_LARGEST, _LARGEST).astype(np.int64)
        codes = np.where(known, 1 + 2 * np.abs(steps) - (steps < 0), 0).astype("<u8")
        planes = (int(codes.max(initial=1)).bit_length() + 7) // 8
        raw = codes.view(np.uint8).reshape(-1, 8)[:, :planes].T.tobytes()
        return {
            "packed": base64.b64encode(zlib.compress(raw)).decode(),
            "shape": values.shape,
            "decimals": self.decimals,
        }


def data_element(value: object) -> str:
    """An element that holds JSON. Without a "<", no text in it can end the element."""
    text = json.dumps(value, separators=(",", ":"), default=_plain).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def _plain(value: Any) -> Any:
    return value.encoded() if isinstance(value, Packed) else value.tolist()
