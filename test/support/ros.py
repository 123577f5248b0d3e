"""A graph of real node processes in a ROS domain of its own, and a node to probe it with."""

import contextlib
import ctypes
import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
import yaml
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

import arm_control

# Long enough for a cold compile on a loaded machine. Only a failing test waits it out.
PATIENCE_S = 90.0
_BARE_NODE = """
import sys
import rclpy.node
from arm_control.nodes.common.base import run_node

def make_node():
    node = rclpy.node.Node(sys.argv[1])
    print("up")
    return node

sys.exit(run_node(make_node))
"""
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl


def _die_with_parent():
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _reserve_domain():
    """Return a domain id, and the open lock file that keeps other test runs out of it."""
    for offset in range(70):
        domain = 30 + (os.getpid() + offset) % 70
        path = Path(tempfile.gettempdir()) / f"arm_control_test_{os.getuid()}_{domain}.lock"
        lock = path.open("w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("Every ROS domain is taken by another test run.")


class Graph:
    """Use as a context manager. Callbacks of `node` run only inside the calls that wait.

    A graph that is `beside` another shares its domain. `discovery` is ROS's discovery range.
    """

    def __init__(self, namespace="", beside=None, discovery="LOCALHOST"):
        self.namespace = namespace
        self.processes = {}
        self._clients = {}
        self._publishers = {}
        self._folder = tempfile.TemporaryDirectory()
        domain, self._lock = _reserve_domain()
        if beside:
            domain = int(beside.env["ROS_DOMAIN_ID"])
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = discovery
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1" if discovery == "LOCALHOST" else "0"
        source = str(Path(arm_control.__file__).parents[1])
        self.env = {
            **os.environ,
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": self._folder.name,
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(filter(None, [source, os.environ.get("PYTHONPATH")])),
        }
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(
            "probe", namespace=namespace, context=self._context, enable_rosout=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self.processes.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        self._folder.cleanup()
        self._lock.close()

    def start(self, name, remap=(), via=(), **parameters):
        """Start one of our nodes, such as "pd_controller", through the command `via`."""
        module = name
        if name.endswith("_controller"):
            module, parameters["controller"] = "controller", name.removesuffix("_controller")
            parameters.setdefault("priority", 0)  # Or it could starve the probe.
        file = Path(self._folder.name) / f"{name}.yaml"
        # Humble checks the type of each message field always, and later releases only on request.
        command = [*via, "env", "ROS_PYTHON_CHECK_FIELDS=1", sys.executable]
        command += ["-m", f"arm_control.nodes.{module}", "--ros-args"]
        if parameters:
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            command += ["--params-file", str(file)]
        for rule in remap:
            command += ["-r", rule]
        if self.namespace:
            command += ["-r", f"__ns:=/{self.namespace.strip('/')}"]
        return self.run(name, command)

    def start_bare(self, name, via=()):
        """Start a node that does only what all of ours do, and prints "up"."""
        return self.run(name, [*via, sys.executable, "-uc", _BARE_NODE, name])

    def run(self, name, command):
        """Start any command in this domain. It is ended with the graph, or with the test run."""
        assert name not in self.processes or self.processes[name].poll() is not None
        with (Path(self._folder.name) / f"{name}.out").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command,
                env=self.env,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_die_with_parent,
            )
        return self.processes[name]

    def stop(self, name, how=signal.SIGTERM):
        """Signal a process, and return its exit status."""
        self.processes[name].send_signal(how)
        return self.processes[name].wait(PATIENCE_S)

    def shares_memory(self, name):
        """Tell whether a process has Fast DDS's shared memory open."""
        return "/dev/shm/fast" in Path(f"/proc/{self.processes[name].pid}/maps").read_text()

    def log(self, name):
        """Return all that a process has printed."""
        return (Path(self._folder.name) / f"{name}.out").read_text()

    def wait_for(self, condition, what="the condition", timeout=PATIENCE_S):
        """Spin until `condition()` is true, and return it. On a timeout, show every log."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "".join(f"\n--- {name}\n{self.log(name)[-3000:]}" for name in self.processes)
                raise AssertionError(f"Timed out waiting for {what}.{logs}")
            self._executor.spin_once(0.01)
        return result

    def record(self, message_type, topic, qos=10):
        """Return a list that grows with each message on `topic`."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def publish(self, topic, message, qos=10):
        """Publish once somebody listens."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
        self.wait_for(self._publishers[topic].get_subscription_count, f"a subscriber to {topic}")
        self._publishers[topic].publish(message)

    def call(self, service_type, name, /, **fields):
        """Call a service once it is there, and return its response."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        self.wait_for(self._clients[name].service_is_ready, f"the service {name}")
        future = self._clients[name].call_async(service_type.Request(**fields))
        self.wait_for(future.done, f"an answer from {name}")
        return future.result()

    def set_parameter(self, node, name, value):
        """Return the result of setting another node's parameter."""
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def get_parameter(self, node, name):
        """Return the value of another node's parameter."""
        response = self.call(GetParameters, f"{node}/get_parameters", names=[name])
        return parameter_value_to_python(response.values[0])
