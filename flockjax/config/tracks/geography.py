"""Project longitude and latitude to meters."""

import dataclasses

import numpy as np

from flockjax.config.tracks.sightings import Account, Sightings
from flockjax.errors import InputError

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
_FAR = 500e3


def projected(rows: Sightings, account: Account) -> Sightings:
    """East and north on the plane that touches the globe in the middle of the tracks."""
    seen = rows.seen
    if (bad := seen & (np.abs(rows.position[:, :2]) > (360, 90)).any(axis=1)).any():
        lon, lat = rows.position[bad.argmax(), :2]
        raise InputError(
            f"{rows.where(int(bad.argmax()))}: {lon:g}, {lat:g} is no longitude and latitude in "
            "degrees. If they are lengths, name them with tracks.columns=[LABEL:x,LABEL:y]."
        )
    lon, lat = np.deg2rad(rows.position[seen, :2]).T
    middle = np.arctan2(np.median(np.sin(lon)), np.median(np.cos(lon))), np.median(lat)
    out, east, up = _in_space(lon - middle[0], lat) - _in_space(np.zeros(1), np.array(middle[1:]))
    position = rows.position.copy()
    position[seen, 0], position[seen, 1] = east, up * np.cos(middle[1]) - out * np.sin(middle[1])
    account.notes["projection"] = (
        "x is east and y is north of longitude {:.7f}, latitude {:.7f}, on the tangent plane of "
        "WGS 84".format(*np.rad2deg(middle))
    )
    if (distance := np.sqrt(out**2 + east**2 + up**2)).max() > _FAR:
        account.cautions.append(
            f"{rows.where(np.flatnonzero(seen)[distance.argmax()])} lies "
            f"{distance.max() / 1e3:,.0f} km from the middle of the tracks, where a flat map "
            "shortens distances."
        )
    return dataclasses.replace(rows, position=position, unit="m", geographic=False)


def _in_space(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """`(3, points)` meters from the center of the earth."""
    squared = _FLATTENING * (2 - _FLATTENING)
    normal = _RADIUS / np.sqrt(1 - squared * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), normal * (1 - squared) * np.sin(lat)])
