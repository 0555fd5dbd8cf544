"""Random faults and untidy inputs, judged from the true inputs and the pins alone.

The test suite runs a slice. For the whole campaign: python host_tests/campaign 50000
"""
