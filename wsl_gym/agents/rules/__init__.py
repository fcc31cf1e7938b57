"""Schedulers written as plain functions, and the path from one to compiled code.

1. `agent`: `index_rule` and `row_rule` make a `RuleAgent`, which holds values for the parameters.
2. `definition`: its `RuleDefinition` holds the user's function. Each kind of rule has a subclass,
   which knows the arguments that the function is called with.
3. `dependencies` finds all that the function calls and reads. If that has changed, then
4. `compiler` compiles fresh copies of it with `python_semantics`, or `errors` says why it cannot.
5. `scorers` puts the compiled function in a loop over the rows, which the engine calls.
6. `check` compares the compiled function with its Python, on real observations.

`baselines` holds the built-in rules, and `link_facts` what an oracle is told.
"""
