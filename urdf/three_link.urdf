<?xml version="1.0"?>
<!--
  A planar arm with links of 2, 1.2 and 0.7 m, each of 1 kg and 1 kg m^2.
  It stands upright: the joints turn about z of `plane`, whose y axis points up.
-->
<robot name="three_link">
  <material name="graphite"><color rgba="0.2 0.22 0.26 1"/></material>
  <material name="blue"><color rgba="0.16 0.45 0.78 1"/></material>
  <material name="white"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="orange"><color rgba="0.96 0.55 0.13 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0.1575 0"/>
      <geometry><box size="0.375 0.075 0.375"/></geometry>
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
    <limit lower="-6.2832" upper="6.2832" effort="400" velocity="4"/>
    <start position="0.5711986642890533"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="1 0 0"/>
      <mass value="1"/>
      <inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.12" length="0.24"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="1 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.075" length="2"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="2 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.2832" upper="6.2832" effort="200" velocity="6"/>
    <start position="1.8479956785822313"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0.6 0 0"/>
      <mass value="1"/>
      <inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.102" length="0.204"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.6 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.06375" length="1.2"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="1.2 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-6.2832" upper="6.2832" effort="100" velocity="8"/>
    <start position="0.5235987755982988"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0.35 0 0"/>
      <mass value="1"/>
      <inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/>
    </inertial>
    <visual>
      <geometry><cylinder radius="0.084" length="0.168"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.35 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.0525" length="0.7"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="link3"/>
    <child link="tip"/>
    <origin xyz="0.7 0 0"/>
  </joint>
  <link name="tip">
    <visual>
      <geometry><sphere radius="0.06825"/></geometry>
      <material name="orange"/>
    </visual>
  </link>
</robot>
