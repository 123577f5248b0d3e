"""The stages of a tick, made for one arm and set up from the parameters."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.pipeline.clock import Clock
from arm_control.controllers.pipeline.compensation import CLOSING_RATE, Compensation, Settings
from arm_control.controllers.pipeline.contact import ContactGuard
from arm_control.controllers.pipeline.drives import DriveLearner
from arm_control.controllers.pipeline.gains import UNLIMITED, Gains
from arm_control.controllers.pipeline.handover import Handover
from arm_control.controllers.pipeline.observer import DisturbanceObserver
from arm_control.controllers.pipeline.payload import weight_per_radian
from arm_control.controllers.pipeline.rate_limit import EffortRateLimiter
from arm_control.controllers.pipeline.traits import LawTraits
from arm_control.controllers.prediction import predictor_for
from arm_control.model import Arm, Limits, axis_rows
from arm_control.motion import Reference
from arm_control.motion.line import TipSpeeds
from arm_control.motion.reference_generator import ReferenceGenerator
from arm_control.motion.timing.bounds import SPEED_IF_UNSET, Rates

_QUICKEST_CLOSING = 50.0  # 1/s


class Stages:
    """All that stands around the law, in the order in which `Controller.step` calls it."""

    def __init__(self, arm: Arm, dt: float, seed: int, limits: Limits, traits: LawTraits) -> None:
        self._arm, self._dt, self._predictor = arm, dt, predictor_for(arm, dt, traits.plant)
        self.clock = Clock(arm, dt)
        self.observer = DisturbanceObserver(arm, self._predictor, dt)
        self.learner = DriveLearner(arm, dt)
        kind = ReferenceGenerator if traits.takes_goals else _WhereverTheArmIs
        self.generator = kind(arm, limits, seed)
        self.generator.armature = self.learner.armature
        self.compensation = Compensation(arm, self.observer)
        self.guard = ContactGuard(
            arm, self.generator, self.observer, self.learner, self.compensation
        )
        self.handover = Handover(arm, self.observer, self.compensation)
        self.rate_limiter: EffortRateLimiter | None = None

    def configure(self, gains: Gains, traits: LawTraits) -> None:
        """Follow these parameters from the next tick."""
        arm, dt = self._arm, self._dt
        params, limits, geared_arm = gains.as_seen_by_law(gains.values)
        estimates = bool(params.disturbance_estimate) and not traits.expects_contact
        holds_reference = estimates and traits.holds_reference
        # The force limit needs the observer even where its estimate is not applied.
        observes = estimates or (params.force_limit > 0 and not traits.expects_contact)
        bandwidth = min(float(params.disturbance_bandwidth), 0.2 / dt)

        self.observer.bandwidth = bandwidth if observes else 0.0
        learns = params.disturbance_estimate and params.learn_drives
        self.learner.switch(bool(learns) and self._predictor.is_model)
        self.guard.configure(dt, bandwidth, float(params.force_limit), estimates)
        if not observes:
            self.guard.reset()
        if not (params.disturbance_estimate or observes):
            self.compensation.drop_estimate()

        rate = np.where(params.effort_rate_limit > 0, params.effort_rate_limit, UNLIMITED**2)
        speed = limits.velocity / arm.joint_scale
        closing = traits.closing_rate
        closing = min(CLOSING_RATE, 0.03 / dt) if closing is None else closing
        settings = Settings(
            effort=limits.effort,
            effort_rate=rate,
            speed=np.where(limits.velocity < UNLIMITED, speed, SPEED_IF_UNSET),
            closing_rate=np.minimum(closing, np.full(arm.dof, _QUICKEST_CLOSING)) * estimates,
            weight_per_radian=weight_per_radian(arm, params.force_limit),
            holds_reference=float(holds_reference),
            estimates=float(params.disturbance_estimate),
        )
        self.compensation.configure(settings)

        self.rate_limiter = None
        if np.any(params.effort_rate_limit):
            self.rate_limiter = EffortRateLimiter(
                geared_arm, self.generator, self.observer, self.compensation, settings, dt
            )
        planner = self.generator.planner
        planner.shortest_turn = bool(params.shortest_turn)
        planner.tip_speeds = TipSpeeds(params.linear_speed_limit, params.angular_speed_limit)
        planner.corner_tolerance = params.corner_tolerance
        planner.swing_planner = traits.swing_planner
        planner.task_rows = axis_rows(traits.axes) if traits.axes else None
        rates = Rates(params.acceleration_limit, params.rise_time, rate)
        self.generator.set_limits(gains.limits, rates)

    def start_afresh(self) -> None:
        """Forget what the last state said of the arm. The goal and the learned drives stay."""
        self.generator.drop_reference()
        self.observer.reset()
        self.compensation.reset()
        self.guard.reset()
        self.handover.reset()


class _WhereverTheArmIs(ReferenceGenerator):
    """Keeps a goal, and plans nothing."""

    _here: Reference | None = None

    def update(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        self._here = Reference.at_rest(q)
        return self._here

    def at(self, t: float | Vector) -> Reference:
        here = self._here or Reference.at_rest(np.zeros(len(self.armature)))
        return Reference(*(np.tile(part, (*np.shape(t), 1)) for part in here))
