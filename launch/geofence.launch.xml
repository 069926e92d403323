<launch>
  <!-- A safety filter: send TwistStamped commands to command_in. -->
  <arg name="problem" default="$(find-pkg-share sreach_ros)/config/geofence.yaml" description="The problem file"/>
  <arg name="risk" default="0.00001" description="The accepted probability of failure, for each cycle"/>
  <arg name="monitor_params" default="$(find-pkg-share sreach_ros)/config/geofence_params.yaml" description="The other parameters of the monitor and the simulator"/>
  <arg name="simulate" default="true" description="false: a real robot publishes state and follows command"/>

  <include file="$(find-pkg-share sreach_ros)/launch/precompute.launch.xml"/>
  <include file="$(find-pkg-share sreach_ros)/launch/monitor.launch.xml"/>
  <node pkg="sreach_ros" exec="sreach_simulator" namespace="$(var namespace)" output="screen" if="$(var simulate)">
    <param from="$(var monitor_params)"/>
    <param name="problem" value="$(var problem)" type="str"/>
  </node>
</launch>
