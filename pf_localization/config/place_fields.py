"""Where a vendor's message keeps a position: for `gnss`, `position`, `pose` and the truth."""

from dataclasses import dataclass
from typing import Any

from pf_localization.config.declaration import setting

ON_EARTH, BY_AXES, AS_POSE = ("latitude", "longitude"), ("x", "y"), ("pose",)


def _scale(meaning: str) -> Any:
    return setting(1.0, meaning, low=1e-12, high=1e6)


@dataclass(frozen=True, kw_only=True)
class PlaceFields:
    """A name may be a dotted path."""

    pose: str = setting("", "A Pose, a Transform or a Point.")
    x: str = setting("", "Or the coordinates one by one.")
    y: str = setting("", "Likewise.")
    z: str = setting("", "Likewise; else 0.")
    latitude: str = setting("", "Or a place on Earth.")
    longitude: str = setting("", "Likewise.")
    altitude: str = setting("", "Likewise; else the datum's.")
    sigma: str = setting("", "A sensor's horizontal error; else its `sigma`.")
    status: str = setting("", "A receiver's number that must reach `min_status`.")
    scale: float = _scale("Metres per unit of a position; degrees per unit of a latitude.")
    altitude_scale: float = _scale("Metres per unit of `altitude`.")
    sigma_scale: float = _scale("Metres per unit of `sigma`.")

    def conflict(self, *forms: tuple[str, ...]) -> tuple[str, str] | None:
        """Return a key and what is wrong with it, unless just one of the `forms` is named."""
        form = next((one for one in forms if any(getattr(self, key) for key in one)), forms[0])
        for key in (*ON_EARTH, *BY_AXES, *AS_POSE):
            if getattr(self, key) and key not in form:
                ways = ", or ".join(" and ".join(one) for one in forms)
                return key, f"does not fit here: name {ways}."
        missing = next((key for key in form if not getattr(self, key)), None)
        return None if missing is None else (missing, "is needed: name the field that holds it.")
