<launch>
  <!-- The precompute and monitor files add their own arguments to these. -->
  <arg name="problem" default="$(find-pkg-share sreach_ros)/config/double_integrator.yaml" description="The problem file"/>
  <arg name="seed" default="0" description="Seeds the plant's noise"/>
  <arg name="simulator_params" default="$(find-pkg-share sreach_ros)/config/simulator_params.yaml" description="The simulator's other parameters"/>

  <!-- The monitor comes first: a launch that fails leaves the nodes before it running. -->
  <include file="$(find-pkg-share sreach_ros)/launch/monitor.launch.xml"/>
  <include file="$(find-pkg-share sreach_ros)/launch/precompute.launch.xml"/>
  <node pkg="sreach_ros" exec="sreach_simulator" namespace="$(var namespace)" output="screen"
        ros_args="--log-level $(var log_level)" respawn="$(var respawn)" respawn_delay="1.0">
    <param from="$(var simulator_params)" allow_substs="true"/>
    <param name="problem" value="$(var problem)" type="str"/>
    <param name="seed" value="$(var seed)"/>
    <param name="argument.use_sim_time" value="$(var use_sim_time)" type="str"/>
    <remap from="state" to="$(var state_topic)"/>
    <remap from="scan" to="$(var scan_topic)"/>
    <remap from="command" to="$(var command_topic)"/>
  </node>
</launch>
