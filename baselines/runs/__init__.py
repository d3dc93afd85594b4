"""The one experiment runner, which studies and benchmarks share.

An `AgentSpec` (agents.py) says how to come by a policy, and a `Task` (tasks.py) is a problem to
score it on. A `RunJob` (job.py) joins one agent with a list of tasks, and gives a `Record`
(record.py). A study's `Run` and a benchmark's `Entry` are two views of that record.
"""
