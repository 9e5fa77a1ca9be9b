"""The native vector env as a Stable-Baselines3 ``VecEnv``. Needs the ``rl`` extra."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from .support.extras import require

require("rl")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402

__all__ = ["VecEnvAdapter"]


class VecEnvAdapter(VecEnv):
    """Hands a vector env from ``gym.make_vec``, wrapped or not, to Stable-Baselines3.

    Under ``RecordEpisodeStatistics``, Stable-Baselines3 logs ``ep_rew_mean``.
    Any autoreset mode will do. The envs share their attributes, so ``get_attr``, ``set_attr``
    and ``env_method`` act on the vector env as a whole.

    Args:
        env: the vector env.
    """

    def __init__(self, env: VectorEnv) -> None:
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = env.metadata

    def reset(self) -> Any:
        """Start every episode, with the seeds and options set since the last reset.

        Returns:
            An observation for each env.

        Raises:
            ValueError: the envs have been given different options.
        """
        if any(options != self._options[0] for options in self._options):
            raise ValueError("the envs of a native vector env must share their reset options")
        seeds: Any = self._seeds
        observations, info = self.env.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = _one_dict_per_env(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        """Hold the actions for ``step_wait``.

        Args:
            actions: one for each env.
        """
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        """Step, and restart ended episodes at once, as Stable-Baselines3 expects.

        Returns:
            The observations, the rewards, which episodes ended, and an info for each env.
        """
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        infos = _one_dict_per_env(info, self.num_envs)
        if ended.any():
            if self.env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                final = info["final_obs"]
                final_infos = _one_dict_per_env(info["final_info"], self.num_envs)
            else:
                final, final_infos = observations.copy(), infos
                observations, _ = self.env.reset(options={"reset_mask": ended})
            for i in np.flatnonzero(ended):
                infos[i] = infos[i] | final_infos[i] | {"terminal_observation": final[i]}
        for entry, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            entry["TimeLimit.truncated"] = timed_out
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_images(self) -> list[Any]:
        """A frame for each env.

        Returns:
            RGB arrays, or None for each if the env does not render.
        """
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The vector env's attribute, once for each index.

        Args:
            attr_name: the attribute's name.
            indices: which envs; by default all.

        Returns:
            A list that repeats the one value.
        """
        return [getattr(self._holder(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of the vector env.

        Args:
            attr_name: the attribute's name.
            value: its new value.
            indices: all the envs, or None; fewer are refused.

        Raises:
            ValueError: ``indices`` leaves out an env.
        """
        self._require_all(indices)
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of the vector env once, and repeat its result for each env.

        Args:
            method_name: the method's name.
            *args: its positional arguments.
            indices: all the envs, or None; fewer are refused.
            **kwargs: its keyword arguments.

        Returns:
            A list that repeats the one result.

        Raises:
            ValueError: ``indices`` leaves out an env.
        """
        self._require_all(indices)
        return [getattr(self._holder(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Always false: there are no single envs inside to wrap.

        Args:
            wrapper_class: the wrapper asked about.
            indices: which envs; by default all.

        Returns:
            False for each index.
        """
        return [False for _ in self._get_indices(indices)]

    def _holder(self, name: str) -> Any:
        return self.env if hasattr(self.env, name) else self.env.unwrapped

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the envs of a native vector env cannot be addressed one by one")


def _one_dict_per_env(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Undo Gymnasium's batching, in which ``_key`` says which envs have ``key``."""
    entries: list[dict[str, Any]] = [{} for _ in range(size)]
    for key, values in info.items():
        if key in ("final_obs", "final_info") or (key.startswith("_") and key[1:] in info):
            continue
        if isinstance(values, dict):
            values = _one_dict_per_env(values, size)
        elif not isinstance(values, np.ndarray) or values.shape[:1] != (size,):
            values = [values] * size
        elif values.ndim == 1:
            values = values.tolist()
        for i in np.flatnonzero(info.get(f"_{key}", np.ones(size))).tolist():
            entries[i][key] = values[i]
    return entries
