<?xml version="1.0"?>
<!-- A small 6-joint arm with a spherical wrist. At zero it points straight up. -->
<robot name="spatial6">
  <material name="shell"><color rgba="0.78 0.80 0.84 1"/></material>
  <material name="accent"><color rgba="0.12 0.47 0.71 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.08" length="0.06"/></geometry>
      <material name="accent"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.08" length="0.06"/></geometry>
    </collision>
  </link>
  <link name="turret">
    <visual>
      <origin xyz="0 0 0.07"/>
      <geometry><cylinder radius="0.045" length="0.14"/></geometry>
      <material name="shell"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.07"/>
      <geometry><cylinder radius="0.045" length="0.14"/></geometry>
    </collision>
  </link>
  <link name="upper_arm">
    <visual>
      <origin xyz="0 0 0.175"/>
      <geometry><box size="0.05 0.06 0.35"/></geometry>
      <material name="shell"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.175"/>
      <geometry><box size="0.05 0.06 0.35"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <visual>
      <origin xyz="0 0 0.1"/>
      <geometry><box size="0.04 0.05 0.2"/></geometry>
      <material name="shell"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><box size="0.04 0.05 0.2"/></geometry>
    </collision>
  </link>
  <link name="wrist">
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.022" length="0.1"/></geometry>
      <material name="accent"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.022" length="0.1"/></geometry>
    </collision>
  </link>
  <link name="hand">
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.02" length="0.06"/></geometry>
      <material name="shell"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.03"/>
      <geometry><cylinder radius="0.02" length="0.06"/></geometry>
    </collision>
  </link>
  <link name="flange">
    <visual>
      <origin xyz="0 0 0.02"/>
      <geometry><box size="0.02 0.06 0.04"/></geometry>
      <material name="accent"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.02"/>
      <geometry><box size="0.02 0.06 0.04"/></geometry>
    </collision>
  </link>
  <link name="tool"/>

  <joint name="joint1" type="revolute">
    <parent link="base_link"/><child link="turret"/>
    <origin xyz="0 0 0.06"/><axis xyz="0 0 1"/>
    <limit lower="-3.14" upper="3.14" velocity="2.5" effort="60"/>
  </joint>
  <joint name="joint2" type="revolute">
    <parent link="turret"/><child link="upper_arm"/>
    <origin xyz="0 0 0.14"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2.5" effort="60"/>
  </joint>
  <joint name="joint3" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/>
    <origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" velocity="2.5" effort="40"/>
  </joint>
  <joint name="joint4" type="revolute">
    <parent link="forearm"/><child link="wrist"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3.14" upper="3.14" velocity="3.0" effort="10"/>
  </joint>
  <joint name="joint5" type="revolute">
    <parent link="wrist"/><child link="hand"/>
    <origin xyz="0 0 0.1"/><axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" velocity="3.0" effort="10"/>
  </joint>
  <joint name="joint6" type="continuous">
    <parent link="hand"/><child link="flange"/>
    <origin xyz="0 0 0.06"/><axis xyz="0 0 1"/>
    <limit velocity="3.0" effort="10"/>
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="flange"/><child link="tool"/>
    <origin xyz="0 0 0.04"/>
  </joint>
</robot>
