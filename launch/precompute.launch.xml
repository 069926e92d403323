<launch>
  <arg name="problem" default="$(find-pkg-share sreach_ros)/config/double_integrator.yaml" description="The problem file"/>
  <arg name="sets_file" default="" description="Where the sets are stored and reused from; empty for nowhere"/>
  <arg name="workers" default="1" description="How many local processes compute the sets"/>
  <arg name="scheduler" default="" description="The address of a Dask cluster to compute them on instead"/>
  <arg name="namespace" default="" description="The namespace of the node and its topics"/>
  <arg name="use_sim_time" default="" description="true: follow /clock"/>
  <arg name="hardware_id" default="" description="The name of the robot on /diagnostics"/>
  <arg name="log_level" default="info" description="debug, info, warn, error or fatal"/>
  <arg name="respawn" default="false" description="true: start the node again a second after it ends"/>

  <node pkg="sreach_ros" exec="sreach_precompute" namespace="$(var namespace)" output="screen"
        ros_args="--log-level $(var log_level)" respawn="$(var respawn)" respawn_delay="1.0">
    <param name="problem" value="$(var problem)" type="str"/>
    <param name="sets_file" value="$(var sets_file)" type="str"/>
    <param name="workers" value="$(var workers)"/>
    <param name="scheduler" value="$(var scheduler)" type="str"/>
    <param name="argument.use_sim_time" value="$(var use_sim_time)" type="str"/>
    <param name="argument.hardware_id" value="$(var hardware_id)" type="str"/>
  </node>
</launch>
