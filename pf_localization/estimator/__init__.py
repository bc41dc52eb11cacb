"""The estimator. Data moves one way through it:

    measurement -> sensor model -> Observation -> Filter.update -> Innovation -> monitors -> events
                                                      ^
                        hypotheses: spawn, score, prune, publish  <- searches, which may answer late

Start reading at `filter.py`, then `hypotheses/bank.py`, then `estimator.py`.
"""
