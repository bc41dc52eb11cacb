"""What is said of an IMU that drives the motion."""

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.wording import figure, setting

GAP = (
    "samples are missing, so the motion in that time is a guess and the ellipse grows. "
    "Check its link, and the depth of its publisher's queue."
)


def late_imu(settings: Settings, seconds: float) -> str:
    """Word a sensor that seems to be stamped early. No driver does that, so the IMU is late."""
    name = settings.driver or ""
    line = setting(f"sensors.{name}.time_offset", settings.sensors[name].time_offset - seconds)
    return (
        f"it runs {figure(seconds, 's')} ahead of {name}, whose stamps must be that late "
        f"(corrected). Set {line}."
    )
