from wsl_gym.agents.compiled import CompiledAgent as BuiltinAgent

__all__ = ["BuiltinAgent"]
