name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  wheels:
    name: Every check, on the ROS wheels
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The last is the default. .ci/installs also takes the oldest that we support.
          python-version: |
            3.10
            3.11
      - run: .ci/run

  jazzy:
    name: rosdep and colcon, on ROS 2 Jazzy
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container:
      image: ros:jazzy-ros-base
      # Fast DDS keeps its segments in /dev/shm. An init reaps the nodes that tests kill.
      options: --shm-size=1g --init
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      # What only pip has is left out. test/support/skips.py explains each name.
      ARM_CONTROL_TEST_MAY_SKIP: example_robots makers_robots motion_peers mujoco namespaces optuna ssik viewer
    steps:
      - uses: actions/checkout@v5
        with:
          path: src/arm_control
      - name: Install the dependencies
        run: |
          apt-get update
          # The image's ROS packages must be of the same date as those that rosdep adds.
          apt-get upgrade --yes
          apt-get install --yes --no-install-recommends iproute2 nftables
          rosdep update --rosdistro jazzy
          rosdep install --from-paths src --ignore-src --rosdistro jazzy --default-yes
      - name: Build
        run: |
          source /opt/ros/jazzy/setup.bash
          colcon build --event-handlers console_cohesion+
      - name: Test
        run: |
          source install/setup.bash
          colcon test --return-code-on-test-failure --event-handlers console_direct+
          colcon test-result --verbose | tee results
          # colcon passes when it has run nothing.
          awk '$1 == "Summary:" { ran = $2 - $8 } END { exit !(ran > 0) }' results
