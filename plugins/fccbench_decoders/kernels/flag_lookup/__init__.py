"""The look-up decodes a shot with few events from the faults next to them, without BP.

In a circuit with flags, a fault fires a pattern of detectors that few others share. So the events
nearly name the faults, and four steps suffice:

1. `prices` finds the least that each event can cost. If faults at nearly those prices fire exactly
   the events, they are the answer.
2. `shortlist` lists the faults that fire some of the events for little weight.
3. `moves` joins them into *moves*: sets of up to three faults that together fire only events.
4. `covers` searches for *covers*: sets of moves that fire each event exactly once.

The first two steps test 32 faults at once, in the tables of `neighbours` and the byte vectors of
`byte_bp`.

`lookup` runs the steps, and passes the shot on to another solver if its best cover is too heavy
to trust. Start there.

Papers: the lower bound on an answer's weight, which keeps the list short, is the heuristic of
Tesseract, arXiv:2503.10988.
"""
