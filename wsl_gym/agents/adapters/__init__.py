"""Users' own functions, objects and models, behind the protocol of an agent."""
