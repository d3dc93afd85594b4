"""The one learner: it regresses the marginal value of stored energy on Bellman targets.

By the paper's Remark 1, the best bid is the slope of the expected future cost. The learner keeps
minus that slope on even cells of charge: `values[x, k]` is what a MWh in cell k goes on to earn if
it is still stored after the decision at observation x. With `bess_env.grid`'s recursion,

    target[k] = minus the slope in cell k of the continuation that one transition x -> x' gives
    values[x] = the mean of the targets of the transitions out of x

These are the paper's (11) and (10). Actions do not move the market, so a transition gives a target
at every charge, and there is nothing to explore. The policy takes the best move on those values.
A peak or a throughput is no more random than the charge, so one transition also gives a target at
every level of such a second state. See `value_tables` and `v1_values`.

| Learning from | The mean is taken by | Where |
|---|---|---|
| Episodes of one scenario, whose observations recur | A table | `table` |
| Episodes of a suite's tasks | A network | `suite`, in `loop`, on `v0_targets` or `v1_targets` |
| One recorded path of prices | An ensemble of networks | `recorded_path`, in `loop` |

Only `loop` and `optimiser` import torch, so a trained `Network` acts without it.
"""
