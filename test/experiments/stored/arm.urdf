<!-- It states no start pose, and has limits that the writer of format 1 did not read. -->
<robot name="sample">
  <link name="base"/>
  <link name="upper">
    <inertial>
      <origin xyz="0.2 0 0"/><mass value="2"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.03"/>
    </inertial>
  </link>
  <link name="lower">
    <inertial>
      <origin xyz="0.15 0 0"/><mass value="1"/>
      <inertia ixx="0.01" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.02"/>
    </inertial>
  </link>
  <link name="tip"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/><child link="upper"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="40" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper"/><child link="lower"/><origin xyz="0.4 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2.8" upper="2.8" effort="20" velocity="3"/>
    <safety_controller soft_lower_limit="-1.2" soft_upper_limit="1.5" k_velocity="10"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="lower"/><child link="tip"/><origin xyz="0.3 0 0"/>
  </joint>
  <ros2_control name="sample" type="system">
    <joint name="shoulder">
      <command_interface name="effort">
        <param name="min">-30</param><param name="max">30</param>
      </command_interface>
    </joint>
  </ros2_control>
</robot>
