"""A user's own studies: methods run on many instances, with averages over the instances.

An *ensemble* is the instances that are averaged together, such as those of one lattice size. A
*series* is one method on one ensemble, and a *batch* is the part of a series that one job runs.
"""
