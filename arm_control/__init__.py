"""Torque control of robot arms, from a URDF."""
