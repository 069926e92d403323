<launch>
  <!-- A safety filter: send TwistStamped commands to command_in. -->
  <arg name="problem" default="$(find-pkg-share sreach_ros)/config/geofence.yaml" description="The problem file"/>
  <arg name="default_risk" default="0.00001" description="The risk for each cycle, if neither risk nor monitor_params gives one"/>
  <arg name="monitor_params" default="$(find-pkg-share sreach_ros)/config/geofence_params.yaml" description="The parameters of the monitor and the simulator"/>
  <arg name="simulate" default="true" description="false: a real robot publishes state and follows command"/>

  <!-- The monitor comes first: a launch that fails leaves the nodes before it running. -->
  <include file="$(find-pkg-share sreach_ros)/launch/monitor.launch.xml"/>
  <include file="$(find-pkg-share sreach_ros)/launch/precompute.launch.xml"/>
  <node pkg="sreach_ros" exec="sreach_simulator" namespace="$(var namespace)" output="screen"
        ros_args="--log-level $(var log_level)" respawn="$(var respawn)" respawn_delay="1.0" if="$(var simulate)">
    <param from="$(var monitor_params)" allow_substs="true"/>
    <param name="problem" value="$(var problem)" type="str"/>
    <param name="argument.use_sim_time" value="$(var use_sim_time)" type="str"/>
    <remap from="state" to="$(var state_topic)"/>
    <remap from="command" to="$(var command_topic)"/>
  </node>
</launch>
