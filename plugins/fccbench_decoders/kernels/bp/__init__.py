"""Belief propagation (BP) estimates how likely each fault is, given a shot's events.

It works on the *Tanner graph*, in which an edge joins each fault to each detector that it fires.
A detector sends each of its faults a *message*: how much likelier the fault has become, given
whether the detector fired and what is believed of its other faults. A fault's posterior combines
its prior with its messages, and this is repeated. The result is exact if the graph has no loops.
The graphs of quantum codes have many, so BP is only a guide, and may never settle on an answer.

Each sector has its own graph. When one sector finds half of a shared fault likely, it raises the
prior of the other half. That rise is called *support*.

- `propagation` runs BP on the whole graph, eight shots at a time. `messages` is one iteration.
- `residual` runs BP on one shot, only near its events. `residual_graph` lays out its arrays.
- `ensemble` runs eight different variants of BP on one shot.
- `flooding` is the textbook BP of belief-matching, on whole faults and with no sectors.

Papers: visiting only the detectors whose beliefs have changed is from Elidan et al.,
arXiv:1206.6837. The linked graphs are like those of GARI, arXiv:2510.14060. The ensemble's memory
is from Relay-BP, arXiv:2506.01779.
"""
