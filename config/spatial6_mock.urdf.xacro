<?xml version="1.0"?>
<!-- The built-in 6-joint arm on ros2_control's mock hardware, which is wherever it is told to be.
     A real robot's description has its driver's plugin in place of mock_components. -->
<robot name="spatial6" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(arg arm)"/>

  <xacro:macro name="servo" params="name start">
    <joint name="${name}">
      <command_interface name="position"/>
      <state_interface name="position"><param name="initial_value">${start}</param></state_interface>
    </joint>
  </xacro:macro>

  <ros2_control name="spatial6" type="system">
    <hardware><plugin>mock_components/GenericSystem</plugin></hardware>
    <xacro:servo name="joint1" start="0.0"/>
    <xacro:servo name="joint2" start="0.4"/>
    <xacro:servo name="joint3" start="1.5"/>
    <xacro:servo name="joint4" start="0.0"/>
    <xacro:servo name="joint5" start="1.24"/>
    <xacro:servo name="joint6" start="0.0"/>
  </ros2_control>
</robot>
