<launch>
  <!-- An argument that is left empty takes its value from monitor_params. -->
  <arg name="monitor_params" default="$(find-pkg-share sreach_ros)/config/monitor_params.yaml" description="The parameter file"/>
  <arg name="problem" default="" description="A problem file to judge with as it is, without stored sets"/>
  <arg name="sets_file" default="" description="Sets to start with; without these or a problem, the monitor waits for reach_sets"/>
  <arg name="risk" default="" description="The accepted probability of failure"/>
  <arg name="risk_per_hour" default="" description="A limit on the sum of the risks in an hour"/>
  <arg name="default_risk" default="0.15" description="The risk if neither risk nor monitor_params gives one"/>
  <arg name="autostart" default="" description="false: wait for a lifecycle manager"/>
  <arg name="state_topic" default="state" description="Where states come from"/>
  <arg name="command_in_topic" default="command_in" description="Where the commands to filter come from"/>
  <arg name="command_topic" default="command" description="Where commands go"/>
  <arg name="map_topic" default="map" description="Where maps come from"/>
  <arg name="scan_topic" default="scan" description="Where laser scans come from"/>
  <arg name="safe_topic" default="safe" description="Where verdicts go"/>
  <arg name="unsafe_topic" default="unsafe" description="Where the reverse of each verdict goes, for a twist_mux lock"/>
  <arg name="namespace" default="" description="The namespace of the node and its topics"/>
  <arg name="use_sim_time" default="" description="true: follow /clock"/>
  <arg name="hardware_id" default="" description="The name of the robot on /diagnostics"/>
  <arg name="log_level" default="info" description="debug, info, warn, error or fatal"/>
  <arg name="respawn" default="false" description="true: start the node again a second after it ends"/>

  <node pkg="sreach_ros" exec="sreach_monitor" namespace="$(var namespace)" output="screen"
        ros_args="--log-level $(var log_level)" respawn="$(var respawn)" respawn_delay="1.0">
    <!-- With allow_substs, a file that is missing is an error, and not only a warning. -->
    <param from="$(var monitor_params)" allow_substs="true"/>
    <!-- The node takes argument.NAME, unless empty, before the file's NAME, and default.NAME after it. -->
    <param name="argument.params_file" value="$(var monitor_params)" type="str"/>
    <param name="argument.problem" value="$(var problem)" type="str"/>
    <param name="argument.sets_file" value="$(var sets_file)" type="str"/>
    <param name="argument.risk" value="$(var risk)" type="str"/>
    <param name="argument.risk_per_hour" value="$(var risk_per_hour)" type="str"/>
    <param name="argument.autostart" value="$(var autostart)" type="str"/>
    <param name="argument.use_sim_time" value="$(var use_sim_time)" type="str"/>
    <param name="argument.hardware_id" value="$(var hardware_id)" type="str"/>
    <param name="default.risk" value="$(var default_risk)" type="float"/>
    <remap from="state" to="$(var state_topic)"/>
    <remap from="command_in" to="$(var command_in_topic)"/>
    <remap from="command" to="$(var command_topic)"/>
    <remap from="map" to="$(var map_topic)"/>
    <remap from="scan" to="$(var scan_topic)"/>
    <remap from="safe" to="$(var safe_topic)"/>
    <remap from="unsafe" to="$(var unsafe_topic)"/>
  </node>
</launch>
