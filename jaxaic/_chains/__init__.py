"""Markov chains over models, side by side. `bayes` estimates with them, and `sample` draws."""

from jaxaic._chains._birth_death import ROUND, Stretch, advance, growth_steps, regrouped
from jaxaic._chains._moves import Moves
