"""The tip's pose and Jacobian, one call each."""

from benchmarks.harness import Contender, Race
from benchmarks.robots import Subject


def pose(subject: Subject) -> Race:
    """Pinocchio is timed only as far as the last joint. The tip takes it a second call."""
    import pinocchio

    q, model = subject.states(1)[0][0], subject.pinocchio
    data, tip = model.createData(), model.getFrameId(subject.arm.tip)
    peer = Contender(
        "Pinocchio kinematics",
        pinocchio.forwardKinematics,
        (model, data, q),
        lambda _: pinocchio.updateFramePlacement(model, data, tip).homogeneous,
    )
    return Race(Contender("Arm", subject.arm.pose, (q,)), [[peer]])


def jacobian(subject: Subject) -> Race:
    import pinocchio

    q, model = subject.states(1)[0][0], subject.pinocchio
    tip = model.getFrameId(subject.arm.tip)
    args = (model, model.createData(), q, tip, pinocchio.LOCAL_WORLD_ALIGNED)
    peer = Contender("Pinocchio frame Jacobian", pinocchio.computeFrameJacobian, args)
    return Race(Contender("Arm", subject.arm.jacobian, (q,)), [[peer]])
