"""What a conversion is: the part of a sensor type that knows its ROS messages."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

from pf_localization.config.settings import SensorSettings
from pf_localization.geometry.transforms import IDENTITY, Transform
from pf_localization.messages.context import Context
from pf_localization.messages.reading import frame_of, stamp_of
from pf_localization.motion.records import ImuSample, Odometry, Tilt, TurnRate
from pf_localization.sensors.model import SensorModel
from pf_localization.support import SECOND


class Measurement(NamedTuple):
    """A reading that the sensor's model understands, and the sensor's pose on the base."""

    stamp: int
    source: str
    reading: Any
    mount: Transform = IDENTITY


Record = Odometry | Measurement | TurnRate | Tilt | ImuSample


class Conversion:
    """Turns one sensor's messages into records. Most need only `message_types` and `reading`."""

    message_types: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self.context = context

    @property
    def settings(self) -> Any:
        """The sensor's settings as they are now."""
        return self.context.settings.sensors[self.name]

    def reading(self, message: Any) -> Any:
        """Return what the sensor's model compares with the particles, or raise Unusable."""
        raise NotImplementedError

    def records(self, message: Any) -> Iterable[Record]:
        """Return a message's records. By default it is one reading, in the header's frame."""
        header = getattr(message, "header", None)
        return [self.measurement(self.stamp(header), frame_of(header), self.reading(message))]

    def stamp(self, header: Any) -> int:
        """Return a header's stamp with the sensor's `time_offset`; 0 if it has none."""
        stamp = stamp_of(header)
        return stamp and max(stamp + round(self.settings.time_offset * SECOND), 1)

    def measurement(self, stamp: int, frame: str, reading: Any) -> Measurement:
        """Return a reading by a sensor that sits in `frame`."""
        mount = self.context.mount(self.name, self.settings, frame)
        return Measurement(stamp, self.name, reading, mount)


class SensorType(NamedTuple):
    """The three parts of a kind of sensor."""

    settings: type[SensorSettings]
    conversion: type[Conversion]
    model: type[SensorModel]
