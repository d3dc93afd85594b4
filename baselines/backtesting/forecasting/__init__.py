"""What the coming steps may bring, from what is known at each. Each file builds on those above it.

- `ridge` is a regression that is refitted as time goes on.
- `hourly` uses it to forecast one series for the coming day.
- `later_days` continues a path past that day.
- `paths` adds earlier days' errors to the forecast, which gives sample paths of one series.
- `site` keeps a site's paths to what is possible.
- `quotes` joins the paths of all series into the quotes on which a planner decides.
"""
