"""Forward dynamics, through `Arm` with its checks and fresh results. Peers reuse their memory."""

import functools

import numpy as np

from arm_control.arrays import Array
from benchmarks.harness import Contender, Race
from benchmarks.robots import Subject

BATCH = 4096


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
        tolerance=1e-5,  # it finds each link's principal axes by iteration, and stops early
    )
