"""Schedulers written as plain functions, and the path from one to compiled code.

1. `decorators`: `index_rule` and `row_rule` take the user's function.
2. `definition`: a `RuleDefinition` holds it, with its parameters. Each kind of rule has a
   subclass, which knows the arguments that the function is called with.
3. `agent`: a `RuleAgent` adds values for the parameters, and asks for the code before a run.
4. `dependencies` finds all that the function calls and reads. If that has changed, then
5. `compiler` compiles fresh copies of it with `python_semantics`, or `errors` says why it cannot.
6. `scorers` puts the compiled function in a loop over the rows, which the engine calls.
7. `check` compares the compiled function with its Python, on real observations.

`baselines` holds the built-in rules, and `link_facts` what an oracle is told.
"""
