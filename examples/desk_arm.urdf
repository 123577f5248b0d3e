<?xml version="1.0"?>
<!-- A small arm on three servos, for the tutorial. -->
<robot name="desk_arm">
  <link name="base"/>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="1.5" velocity="4"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.15"/>
      <inertia ixx="7.88e-05" iyy="7.88e-05" izz="6.75e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.03" length="0.06"/></geometry>
    </visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.06"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="1.5" velocity="4"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.08"/>
      <mass value="0.12"/>
      <inertia ixx="2.63e-04" iyy="2.63e-04" izz="1.35e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.015" length="0.16"/></geometry>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.16"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="0.8" velocity="4"/>
    <dynamics damping="0.01"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.07"/>
      <mass value="0.1"/>
      <inertia ixx="1.67e-04" iyy="1.67e-04" izz="7.20e-06" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.07"/>
      <geometry><cylinder radius="0.012" length="0.14"/></geometry>
    </visual>
  </link>

  <joint name="mount" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0 0 0.14"/>
  </joint>
  <link name="tool"/>
</robot>
