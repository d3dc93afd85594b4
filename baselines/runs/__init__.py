"""The one experiment runner, which studies and benchmarks share.

An `AgentSpec` (agents.py) says how to come by a policy, and a `Task` (tasks.py) is a problem to
score it on. A `RunJob` (job.py) joins them, and gives a `Run` (record.py) for each task. A study's
`Results` and a benchmark's `Entry` are two summaries of such runs.
"""
