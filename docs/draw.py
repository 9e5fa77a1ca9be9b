"""Draw the animation of each env id, and the pictures of the markets with state.

python docs/draw.py                 # all of them; `scores` needs the rl extra
python docs/draw.py plain stock     # only those of these pages
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import cast

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

import agents
from contassort_env import ContinuousAssortmentEnv, catalog
from contassort_env.plotting import draw_market

Frame = NDArray[np.uint8]
FRAMES, MILLISECONDS, LAST_MILLISECONDS, COLOURS = 24, 350, 2500, 64
STILLS = {
    "contextual": ("moving-peak", "random-segments"),
    "drifting": ("gliding-peak", "sudden-switch", "seasonal"),
}


def smooth_learning(env: gym.Env, evenly: bool = False) -> Iterator[Frame]:
    """One episode. Frames come ever more rarely, as news does, unless they come ``evenly``."""
    observation, _ = env.reset(seed=0)
    agent, market = agents.make("smooth", env), cast(ContinuousAssortmentEnv, env.unwrapped)
    problem = market.problem
    times = [*(np.linspace if evenly else np.geomspace)(10, 0.98 * problem.horizon, FRAMES)]
    while times:
        # Where customers differ, a frame shows the last one's type, so wait for the same one.
        is_shown = problem.contexts is None or market.state == len(problem.contexts) // 2
        observation, *_ = env.step(agent.predict(observation)[0])
        if is_shown and market.customers_served >= times[0]:
            del times[0]
            yield cast(Frame, env.render())


def ppo_training(env: gym.Env) -> Iterator[Frame]:
    """After each round of training, the greedy policy serves 200 new customers."""
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", "ContinuousAssortmentScores-v0", n_steps=512, seed=0)
    for round_ in range(FRAMES):
        observation, _ = env.reset(seed=round_)
        for _ in range(20):
            observation, *_ = env.step(model.predict(observation, deterministic=True)[0])
        yield cast(Frame, env.render())
        model.learn(1024, reset_num_timesteps=False)


def rule_learning(env: gym.Env) -> Iterator[Frame]:
    """One episode of the Meta id, scoring each bin by an optimistic v times its margin."""
    (observation, _), truncated = env.reset(seed=0), False
    while not truncated:
        fifth_of_log_v, uncertainty, margin = observation[8:11]
        gain = np.exp(5 * fifth_of_log_v + uncertainty) * margin
        observation, _, _, truncated, _ = env.step(gain / (1 + np.abs(gain)))
        yield cast(Frame, env.render())


# Each page's id, between "ContinuousAssortment" and "-v0", and its seller.
PAGES: dict[str, tuple[str, Callable[[gym.Env], Iterator[Frame]]]] = {
    "plain": ("", smooth_learning),
    "capacitated": ("Capacitated", smooth_learning),
    "random": ("Random", smooth_learning),
    "hard": ("Hard", smooth_learning),
    "contextual": ("Contextual", smooth_learning),
    "drifting": ("Drifting", partial(smooth_learning, evenly=True)),
    "2d": ("2D", smooth_learning),
    "latent": ("Latent", smooth_learning),
    "stock": ("Stock", partial(smooth_learning, evenly=True)),
    "scores": ("Scores", ppo_training),
    "meta": ("Meta", rule_learning),
}


def save_animation(frames: list[Frame], path: Path) -> None:
    """All frames share one palette, so that each stores only what has changed."""
    palette = Image.fromarray(np.vstack(frames)).quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations = [MILLISECONDS] * len(rest) + [LAST_MILLISECONDS]
    path.parent.mkdir(parents=True, exist_ok=True)
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def save_still(names: tuple[str, ...], path: Path) -> None:
    """The markets side by side; of a family, one draw."""
    figure = Figure(figsize=(3.4 * len(names), 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
        market = catalog.make(name)
        draw_market(axes, market(np.random.default_rng(0)) if callable(market) else market)
        axes.set_title(name)
    figure.savefig(path, dpi=90)


def main() -> None:
    """Draw for the pages named, or for all."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", help=f"of {', '.join(PAGES)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("environments"))
    arguments = parser.parse_args()
    if unknown := set(arguments.pages) - PAGES.keys():
        parser.error(f"there is no page {min(unknown)}; choose from {', '.join(PAGES)}")
    for page in arguments.pages or PAGES:
        variant, play = PAGES[page]
        env = gym.make(f"ContinuousAssortment{variant}-v0", render_mode="rgb_array")
        save_animation(list(play(env)), path := arguments.out / "animations" / f"{page}.gif")
        print(f"Wrote {path}, of {path.stat().st_size // 1000} kB")
        if page in STILLS:
            save_still(STILLS[page], arguments.out / f"{page}.png")


if __name__ == "__main__":
    main()
