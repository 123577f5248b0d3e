"""iLQR plans a swing for motors that are too weak to lift the arm, and then follows it."""

import numpy as np

from arm_control import Arm, JointGoal, make_controller
from arm_control.simulation import Plant, PlantParams

arm = Arm.from_urdf("two_link", tip="tip")
hanging, upright = [-np.pi / 2, 0.0], [np.pi / 2, 0.0]
limit = 0.6 * arm.gravity_torque([0.0, 0.0])[0]  # of what it takes to hold the arm level

plant = Plant(arm, params=PlantParams(initial_position=hanging, effort_limit=limit))
controller = make_controller("ilqr", arm, effort_limit=limit)
controller.set_goal(JointGoal(upright))
while plant.t < min(controller.arrival_time + 1, 20):
    plant.step(controller.step(plant.t, plant.q, plant.qd))

miss = np.linalg.norm(arm.pose(plant.q)[:3, 3] - arm.pose(upright)[:3, 3])
print(f"Missed by {1000 * miss:.3f} mm")
