"""The mathematics.

`investment`, `dispatch`, `storage` and `master` state the equations in linopy. `statement` turns them
into matrices, from which `day` and `program` assemble live models that hold only what is needed.
"""
