"""The plain twins of the Glauber kernels, and the models that the tests share."""

import numpy as np
from scipy import special

from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.chains import model_chain
from spinmill.adaptive.glauber import draw_steps, step_buffers
from spinmill.adaptive.voting import VotingModel
from spinmill.work import Work
from tests import oracles

SIGNIFICANCE = 1e-6  # 4.9 standard deviations
WORK = Work("test", 1)
FIG_1C = VotingModel(0.9, [0.5] * 3, [-0.4] * 3)
FIG_2A = VotingModel(0.9, [0.2, 0.5, 0.1], [-0.8, -0.2, -0.9])


def chain_of(model, layout=None):
    return model_chain(model, *ModelBounds(model).energy_range(), layout)


def constant(steps):
    return lambda betas: np.full(len(betas), float(steps))


def energies_of(model):
    return model.energy(oracles.all_states(model))


def transition_matrix(energies, beta):
    """A heat-bath update of a uniformly random bit of the state's number."""
    states, size = np.arange(len(energies)), len(energies).bit_length() - 1
    matrix = np.zeros((len(states), len(states)))
    for site in range(size):
        other = states ^ (1 << site)
        move = special.expit(beta * (energies - energies[other]))
        matrix[states, other] += move / size
        matrix[states, states] += (1 - move) / size
    return matrix


def relaxation_time(matrix):
    """For a reversible matrix, sqrt(P * P') is symmetric and has the same spectrum."""
    return 1 / (1 - np.linalg.eigvalsh(np.sqrt(matrix * matrix.T))[-2])


def exact_mean(chain, factor):
    """The mean of a factor of the paired product on a tabulated chain."""
    anchor = chain.low if factor.power == 1 else chain.high
    return np.prod(
        [
            special.softmax(-beta * chain.terms) @ np.exp(slope * (chain.terms - anchor))
            for beta, slope in zip(factor.betas, factor.exponents, strict=True)
        ]
    )


def function_along_chains(model, betas, exponents, anchor, rng, steps):
    """The observable along both chains, a step at a time, from the kernel's random choices."""
    buffers, spins = step_buffers(rng), -np.ones((2, len(betas), model.size), np.int8)
    values = []
    for done in range(0, 2 * steps, 512):
        count = min(512, 2 * steps - done)
        draw_steps(buffers, count, len(betas), model.size)
        for step, (component, site, noise) in enumerate(zip(*buffers[1:4], strict=True)):
            if step < count:
                pair = np.tile(spins[step % 2, component], (2, 1))
                pair[:, site] = 1, -1
                up, down = model.energy(pair)
                spins[step % 2, component, site] = (
                    1 if betas[component] * (up - down) < noise else -1
                )
                values.append(np.exp(exponents @ (model.energy(spins[step % 2]) - anchor)))
    return np.reshape(values, (steps, 2))
