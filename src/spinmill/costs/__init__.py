"""What each kind of work costs, as constants with their unit and origin.

Methods size their work from these and not from a clock, so that a seed fixes a result. A constant
that is wrong for a processor changes how long a call takes, and never whether its answer is right.
"""
