<?xml version="1.0"?>
<!--
  A planar arm with two links of 1 m and 1 kg.
  It stands upright: the joints turn about z of `plane`, whose y axis points up.
-->
<robot name="two_link">
  <material name="graphite"><color rgba="0.2 0.22 0.26 1"/></material>
  <material name="blue"><color rgba="0.16 0.45 0.78 1"/></material>
  <material name="white"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="orange"><color rgba="0.96 0.55 0.13 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0.0945 0"/>
      <geometry><box size="0.225 0.045 0.225"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="plane_mount" type="fixed">
    <parent link="base_link"/>
    <child link="plane"/>
    <origin rpy="1.5707963267948966 0 0"/>
  </joint>
  <link name="plane"/>

  <joint name="joint1" type="revolute">
    <parent link="plane"/>
    <child link="link1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.2832" upper="6.2832" effort="100" velocity="6"/>
    <start position="0.7853981633974483"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0.5 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.08" iyz="0" izz="0.08"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.072" length="0.144"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.5 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.045" length="1"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="1 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.2832" upper="6.2832" effort="40" velocity="8"/>
    <start position="1.1780972450961724"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0.25 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.05" iyz="0" izz="0.05"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.0612" length="0.1224"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.5 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.03825" length="1"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="link2"/>
    <child link="tip"/>
    <origin xyz="1 0 0"/>
  </joint>
  <link name="tip">
    <visual>
      <geometry><sphere radius="0.049725"/></geometry>
      <material name="orange"/>
    </visual>
  </link>
</robot>
