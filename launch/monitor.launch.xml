<launch>
  <arg name="sets_file" default="" description="Sets to start with; empty to wait for reach_sets"/>
  <arg name="risk" default="0.15" description="The accepted probability of failure"/>
  <arg name="monitor_params" default="$(find-pkg-share sreach_ros)/config/monitor_params.yaml" description="The other parameters"/>
  <arg name="namespace" default="" description="The namespace of the node and its topics"/>

  <node pkg="sreach_ros" exec="sreach_monitor" namespace="$(var namespace)" output="screen">
    <param from="$(var monitor_params)"/>
    <param name="sets_file" value="$(var sets_file)" type="str"/>
    <param name="risk" value="$(var risk)"/>
  </node>
</launch>
