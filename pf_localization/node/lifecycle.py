"""The node, and what each of its lifecycle transitions does."""

import gc
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from pf_localization.config.parameter_file import Parameters
from pf_localization.node.arguments import NODE_NAME
from pf_localization.node.bond import Bond
from pf_localization.node.entities import Entities
from pf_localization.node.parameters import NodeParameters, for_ros
from pf_localization.node.session import Session
from pf_localization.support.errors import InputError

_ACTIVE = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
_INACTIVE = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
_MANAGER_ACTS = 3.0  # s within which the manager cleans up after a broken bond; 0.4 is usual
_LAST_QUESTION = 0.5  # s for its get_state after `cleanup`; from 1 s on, it would start us again


class LocalizationNode(LifecycleNode):
    """With `autostart`, it comes up active or raises InputError."""

    def __init__(self, given: Parameters) -> None:
        # Undeclared names are let through so that `NodeParameters` can name the nearest valid one.
        super().__init__(
            NODE_NAME, parameter_overrides=for_ros(given.values), allow_undeclared_parameters=True
        )
        self._settings = NodeParameters(self, given)
        self._while_configured = Entities(self, set(given.values))
        self._while_active = ExitStack()
        self._session: Session | None = None
        self._failure: Exception | None = None
        self._managed = given.values.get("autostart") is False
        self._started = self._managed  # until then, a failure is raised instead of logged
        self._bond = Bond(self) if self._managed else None
        self._explain_refused_transitions()
        if self._managed:
            self._attempt("reading the parameters", self._settings.load)
            self.get_logger().info("Unconfigured: waiting for a lifecycle manager")
            return
        for transition in (self.trigger_configure, self.trigger_activate):
            transition()
            if self._failure is not None:
                self.destroy_node()
                raise self._failure
        self._started = True

    def on_configure(self, state: Any) -> Any:
        """Check the parameters, subscribe, and start to track."""
        return self._attempt("configure", self._configure)

    def on_activate(self, state: Any) -> Any:
        """Start to publish."""
        return self._attempt("activate", self._activate)

    def on_deactivate(self, state: Any) -> Any:
        """Stop publishing."""
        return self._attempt("deactivate", self._while_active.close)

    def on_cleanup(self, state: Any) -> Any:
        """Save the pose if that is asked for, and forget everything else."""
        return self._attempt("cleanup", self._release)

    def on_shutdown(self, state: Any) -> Any:
        """Clean up, from whichever state."""
        return self._attempt("shutdown", self._release)

    def take_leave(self, spin_once: Callable[[], None]) -> None:
        """Before exit, break the bond and let the manager deactivate the node and clean it up.

        It asks for that at once, and waits for each answer without a time limit. A request that
        went to a process that is ending would hang it for good, and no restart would be noticed.
        """
        if self._bond is None or self._session is None or not self._session.active:
            return
        self._while_active.close()
        with self._while_configured.group() as meanwhile:
            meanwhile.timer(0.05, lambda: None)  # ends each wait
            deadline = time.monotonic() + _MANAGER_ACTS
            while self._session and self._bond.is_heard and time.monotonic() < deadline:
                spin_once()
            deadline = time.monotonic() + _LAST_QUESTION
            while self._session is None and time.monotonic() < deadline:
                spin_once()

    def destroy_node(self) -> None:
        """Clean up at exit too."""
        self._release()
        super().destroy_node()

    def _attempt(self, name: str, action: Callable[[], object]) -> Any:
        """rclpy would swallow an exception in a transition without a word."""
        try:
            action()
        except Exception as error:
            if self._started:
                why = str(error) if isinstance(error, InputError) else traceback.format_exc()
                self.get_logger().error(f"{name} failed: {why}")
            self._failure = error
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        settings = self._settings.load()
        with ExitStack() as undo:
            undo.callback(self._release)
            self._session = Session(settings, self._while_configured)
            if settings.replaces_amcl:
                self._while_configured.service(GetState, "amcl/get_state", self._tell_state)
            self._settings.hold(settings, self._session.pipeline.retune)
            undo.pop_all()

    def _tell_state(self, _: Any, response: Any) -> None:
        is_active = self._session is not None and self._session.active
        response.current_state = _ACTIVE if is_active else _INACTIVE

    def _activate(self) -> None:
        session = self._session
        assert session is not None
        if self._bond is not None:
            self._while_active.enter_context(self._bond.beating())
        session.active = True
        self._while_active.callback(setattr, session, "active", False)
        self.get_logger().info(f"Active, listening to {', '.join(session.topics) or 'no topic'}")

    def _release(self) -> None:
        self._while_active.close()
        self._while_configured.close()
        self._settings.release()
        if self._session is not None:
            self._session = None
            gc.collect()  # Its callbacks refer to it in circles, which would hold on to the map.

    def _explain_refused_transitions(self) -> None:
        """Asked for a transition that its state lacks, rclpy is silent or, before Kilted, dies."""
        service = next(one for one in self.services if one.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            self._failure = None
            with suppress(RuntimeError):
                response = change_state(request, response)
            if not response.success and self._failure is None:
                hint = "" if self._managed else " Under a lifecycle manager, set autostart: false."
                self.get_logger().error(
                    f"transition '{request.transition.label or request.transition.id}' is not "
                    f"possible in the state '{self._state_machine.current_state[1]}'.{hint}"
                )
            return response

        service.callback = answer
