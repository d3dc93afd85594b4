"""Scoring a policy against the optimum. `evaluation` runs these three stages.

1. `preparation` chooses one of the `simulators`, in which the policy sees and acts as it did in
   training. `origin` tells what it was trained on, and `wrappers` reads and copies its environment.
2. `rollout` plays the episodes there. It calls the policy through the adapter in `policy`.
3. `scorer` compares each step with an `optimum`, and sums the regrets into a `score`.
"""
