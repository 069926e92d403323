<launch>
  <arg name="problem" default="$(find-pkg-share sreach_ros)/config/double_integrator.yaml" description="The problem file"/>
  <arg name="sets_file" default="" description="Where the sets are stored and reused from; empty for nowhere"/>
  <arg name="workers" default="1" description="How many local processes compute the sets"/>
  <arg name="scheduler" default="" description="The address of a Dask cluster to compute them on instead"/>
  <arg name="namespace" default="" description="The namespace of the node and its topics"/>

  <node pkg="sreach_ros" exec="sreach_precompute" namespace="$(var namespace)" output="screen">
    <param name="problem" value="$(var problem)" type="str"/>
    <param name="sets_file" value="$(var sets_file)" type="str"/>
    <param name="workers" value="$(var workers)"/>
    <param name="scheduler" value="$(var scheduler)" type="str"/>
  </node>
</launch>
