"""Dynamics, through `Arm` with its checks and fresh results. Peers reuse their memory."""

import collections
import copy
import functools
import itertools

import numpy as np

from arm_control.arrays import Array
from benchmarks.harness import Contender, Race
from benchmarks.robots import Subject

BATCH = 4096
KNOTS = 100
_MUJOCO_TOLERANCE = 1e-5  # it finds each link's principal axes by iteration, and stops early


def single_call(subject: Subject) -> Race:
    import pinocchio

    state = tuple(rows[0] for rows in subject.states(1))
    model = subject.pinocchio
    args = (model, model.createData(), *state)
    routes = [
        Contender("Pinocchio aba", pinocchio.aba, args),
        Contender("Pinocchio aba, world", pinocchio.aba, (*args, pinocchio.Convention.WORLD)),
    ]
    return Race(Contender("Arm", subject.arm.forward_dynamics, state), [routes])


def batch(subject: Subject) -> Race:
    states = subject.states(BATCH)
    ours = Contender("Arm", subject.arm.forward_dynamics, states)
    return Race(ours, [[_pinocchio_batch(subject, *states)], [_mujoco_batch(subject, *states)]])


def mass_matrix(subject: Subject) -> Race:
    import pinocchio

    q, model = subject.states(1)[0][0], subject.pinocchio
    args = (model, model.createData(), q)
    routes = [
        Contender("Pinocchio crba", pinocchio.crba, args),
        Contender("Pinocchio crba, world", pinocchio.crba, (*args, pinocchio.Convention.WORLD)),
    ]
    return Race(Contender("Arm", subject.arm.mass_matrix, (q,)), [routes])


def gravity(subject: Subject) -> Race:
    import pinocchio

    q, model = subject.states(1)[0][0], subject.pinocchio
    args = (model, model.createData(), q)
    peer = Contender("Pinocchio gravity", pinocchio.computeGeneralizedGravity, args)
    return Race(Contender("Arm", subject.arm.gravity_torque, (q,)), [[peer]])


def derivatives(subject: Subject) -> Race:
    """Pinocchio has no batch call for these. Its loop runs in C, and keeps no result."""
    import pinocchio

    states, model = subject.states(KNOTS), subject.pinocchio
    at_knot = functools.partial(pinocchio.computeABADerivatives, model, model.createData())
    knots = list(zip(*states))
    peer = Contender(
        "Pinocchio derivatives",
        lambda: collections.deque(itertools.starmap(at_knot, knots), maxlen=0),
        (),
        lambda _: np.stack([np.array(at_knot(*knot)) for knot in knots], axis=1),
    )
    return Race(Contender("Arm", subject.arm.dynamics_derivatives, states), [[peer]])


def rk4_step(subject: Subject) -> Race:
    """MuJoCo steps in place. With no effort its arm swings on for ever, and needs no reset."""
    import mujoco

    model = copy.copy(subject.mujoco)
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
    data = mujoco.MjData(model)
    q, qd, _ = (rows[0] for rows in subject.states(1))
    data.qpos, data.qvel = q, qd
    dt = model.opt.timestep

    def change(state: tuple[Array, Array]) -> Array:
        return np.subtract(state, (q, qd))

    ours = Contender("Arm", subject.arm.rk4_step, (q, qd, np.zeros_like(q), dt), change)
    peer = Contender(
        "MuJoCo mj_step",
        mujoco.mj_step,
        (model, data),
        lambda _: change((data.qpos, data.qvel)),
        _MUJOCO_TOLERANCE,
    )
    return Race(ours, [[peer]])


def _pinocchio_batch(subject: Subject, q: Array, qd: Array, u: Array) -> Contender:
    import pinocchio

    # Transposed, a row-major batch is the column-major one that Eigen reads without a copy.
    qdd = np.zeros_like(q)
    args = (1, pinocchio.ModelPool(subject.pinocchio, 1), q.T, qd.T, u.T, qdd.T)
    return Contender("Pinocchio abaInParallel", pinocchio.abaInParallel, args, lambda _: qdd)


def _mujoco_batch(subject: Subject, q: Array, qd: Array, u: Array) -> Contender:
    """MuJoCo's only batch call is a rollout, so take one Euler step from each state."""
    import mujoco
    from mujoco import rollout

    model, dof = subject.mujoco, subject.arm.dof
    start = np.hstack([np.zeros((BATCH, 1)), q, qd])
    end = np.empty((BATCH, 1, start.shape[1]))
    step = functools.partial(
        rollout.Rollout(nthread=0).rollout,
        control_spec=mujoco.mjtState.mjSTATE_QFRC_APPLIED.value,
        skip_checks=True,
        nstep=1,
        state=end,
    )
    return Contender(
        "MuJoCo rollout",
        step,
        ([model] * BATCH, [mujoco.MjData(model)], start, u[:, None]),
        lambda _: (end[:, 0, -dof:] - qd) / model.opt.timestep,
        _MUJOCO_TOLERANCE,
    )
