"""The heartbeat by which Nav2's lifecycle manager knows that the node is alive."""

from collections.abc import Callable
from typing import Any


def start_bond(node: Any) -> Callable[[], None]:
    """Offer a bond on the topic `bond`, under the node's name. Returns the function to end it."""
    try:
        from bondpy.bondpy import Bond
    except ImportError:
        node.get_logger().warning(
            "bondpy is not installed, so Nav2's lifecycle manager will get no bond from this "
            "node. Install bondpy, or set the manager's bond_timeout to 0.0."
        )
        return lambda: None

    bond = Bond(node, "bond", node.get_name())
    bond.heartbeat_period = 0.25  # s; the manager waits 2 s for the first beat, and 4 s for others
    bond.start()

    def end() -> None:
        bond.shutdown()
        # bondpy leaves these in the node's lists, and declares the parameter at every timeout.
        node.destroy_subscription(bond.sub)
        node.destroy_publisher(bond.pub)
        if node.has_parameter("/bond_disable_heartbeat_timeout"):
            node.undeclare_parameter("/bond_disable_heartbeat_timeout")

    return end
