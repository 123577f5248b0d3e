<?xml version="1.0"?>
<!--
  A redundant spatial arm: a spherical shoulder, an elbow and a spherical wrist.
  It points straight up at q = 0. Each link has the inertia of a solid cylinder.
-->
<robot name="seven_link">
  <material name="graphite"><color rgba="0.2 0.22 0.26 1"/></material>
  <material name="blue"><color rgba="0.16 0.45 0.78 1"/></material>
  <material name="white"><color rgba="0.88 0.89 0.91 1"/></material>
  <material name="orange"><color rgba="0.96 0.55 0.13 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 0.01"/>
      <geometry><cylinder radius="0.11" length="0.02"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder radius="0.075" length="0.12"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="joint1" type="revolute">
    <parent link="base_link"/>
    <child link="link1"/>
    <origin xyz="0 0 0.12"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="150" velocity="2.5"/>
    <dynamics damping="0.5"/>
    <start position="0.0"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 0.09"/>
      <mass value="3.5"/>
      <inertia ixx="0.0128" ixy="0" ixz="0" iyy="0.0128" iyz="0" izz="0.00673"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.09"/>
      <geometry><cylinder radius="0.062" length="0.18"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0 0.18"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" effort="150" velocity="2.5"/>
    <dynamics damping="0.5"/>
    <start position="0.5"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="3"/>
      <inertia ixx="0.0124" ixy="0" ixz="0" iyy="0.0124" iyz="0" izz="0.0047"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.07" length="0.151"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.056" length="0.2"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="90" velocity="2.5"/>
    <dynamics damping="0.4"/>
    <start position="0.0"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.5"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.00338"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.052" length="0.2"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint4" type="revolute">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="90" velocity="2.5"/>
    <dynamics damping="0.4"/>
    <start position="1.3"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 0 0.09"/>
      <mass value="2"/>
      <inertia ixx="0.0065" ixy="0" ixz="0" iyy="0.0065" iyz="0" izz="0.00221"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.059" length="0.127"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.09"/>
      <geometry><cylinder radius="0.047" length="0.18"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint5" type="revolute">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="0 0 0.18"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="30" velocity="3"/>
    <dynamics damping="0.2"/>
    <start position="0.0"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0 0.085"/>
      <mass value="1.4"/>
      <inertia ixx="0.00399" ixy="0" ixz="0" iyy="0.00399" iyz="0" izz="0.00123"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.085"/>
      <geometry><cylinder radius="0.042" length="0.17"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint6" type="revolute">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 0 0.17"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.1" upper="2.1" effort="30" velocity="3"/>
    <dynamics damping="0.1"/>
    <start position="0.8"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="0.9"/>
      <inertia ixx="0.000788" ixy="0" ixz="0" iyy="0.000788" iyz="0" izz="0.000616"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.046" length="0.1"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.037" length="0.08"/></geometry>
      <material name="white"/>
    </visual>
  </link>

  <joint name="joint7" type="revolute">
    <parent link="link6"/>
    <child link="link7"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="15" velocity="3"/>
    <dynamics damping="0.05"/>
    <start position="0.0"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0 0 0.02"/>
      <mass value="0.5"/>
      <inertia ixx="0.000267" ixy="0" ixz="0" iyy="0.000267" iyz="0" izz="0.0004"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.02"/>
      <geometry><cylinder radius="0.04" length="0.04"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.01" length="0.08"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="tip_mount" type="fixed">
    <parent link="link7"/>
    <child link="tip"/>
    <origin xyz="0 0 0.12"/>
  </joint>
  <link name="tip">
    <visual>
      <geometry><sphere radius="0.016"/></geometry>
      <material name="orange"/>
    </visual>
  </link>
</robot>
