cellwarden safe 1 0176d5c3
{"outputs": {"FAULT": [4, 1, 0], "CO": [2, 0, 0], "DO": [3, 0, 0], "PSO": [5, 0, 0], "VREG": [6, 0, 0]}}