"""The services by which amcl's and robot_localization's users set or reset the pose."""

from typing import Any

from std_srvs.srv import Empty

from pf_localization.config.settings import INITIAL_POSE
from pf_localization.node.entities import Entities
from pf_localization.node.inbox import Inbox
from pf_localization.node.interfaces import optional
from pf_localization.pipeline.pipeline import Pipeline


def offer_pose_services(pipeline: Pipeline, entities: Entities, inbox: Inbox) -> None:
    """Each first takes the messages that wait, lest those undo what was asked for."""
    log = entities.node.get_logger()

    def forget_pose(*_: Any) -> None:
        inbox.drain()
        if pipeline.localizer.forget_pose():
            log.info("The pose is forgotten: searching from the next measurement")
        else:
            log.warning("The pose is kept, since no sensor could find it again.")

    def set_pose(request: Any, _: Any) -> None:
        inbox.drain()
        inbox.feed(INITIAL_POSE, request.pose)

    entities.service(Empty, "reinitialize_global_localization", forget_pose)
    # amcl ignores a parked robot's scans unless it is asked. Here they always count.
    entities.service(Empty, "request_nomotion_update", lambda *_: inbox.drain())
    entities.service(optional("nav2_msgs/srv/SetInitialPose"), "set_initial_pose", set_pose)
    entities.service(optional("robot_localization/srv/SetPose"), "set_pose", set_pose)
