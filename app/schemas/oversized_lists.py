"""Finds a list of very many objects in JSON text, several times as fast as parsing it would."""

import numpy as np

_OPENING, _CLOSING = ord("{"), ord("}")
_TO_CURLY = 32  # the one bit by which a square bracket differs from a curly one
_MOST_LISTS = 100


def with_oversized_list_emptied(text: bytes, most: int) -> bytes | None:
    """`text` with a 0 for each member of a list of more than `most` objects, if it finds one."""
    if text.count(b"{") <= most or b'\\"' in text:  # an escaped quote would hide a string's end
        return None
    codes = np.frombuffer(text, np.uint8)
    folded = codes | _TO_CURLY
    places = np.flatnonzero((folded == _OPENING) | (folded == _CLOSING))
    places = places[np.flatnonzero(codes == ord('"')).searchsorted(places) % 2 == 0]
    opens = folded[places] == _OPENING
    depths = np.cumsum(np.where(opens, 1, -1))
    for depth in np.flatnonzero(np.bincount(depths[opens].clip(0)) > most):
        starts, ends = places[opens & (depths == depth - 1)], places[~opens & (depths == depth - 2)]
        members = places[opens & (depths == depth)]
        for start, end in zip(starts[:_MOST_LISTS], ends, strict=False):
            count = members.searchsorted(end) - members.searchsorted(start)
            if count > most and codes[start] == ord("["):
                return text[: start + 1] + b"0," * (count - 1) + b"0" + text[end:]
    return None
