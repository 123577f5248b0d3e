"""The node that serves the Jacobian, the dynamics and inverse kinematics."""
